"""Decision trees whose leaves hold a value for every arm."""
