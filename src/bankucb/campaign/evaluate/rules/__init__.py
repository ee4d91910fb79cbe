"""Who should get what: learning a short rule, and scoring it honestly."""
