"""A log of who got which arm and what came of it: reading it, doubting it and scoring it."""
