"""Reading, checking and scoring a log of who got which arm and what they earned."""
