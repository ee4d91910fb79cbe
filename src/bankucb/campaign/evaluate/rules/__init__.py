"""Learning a short rule for who should get what, and scoring it without bias."""
