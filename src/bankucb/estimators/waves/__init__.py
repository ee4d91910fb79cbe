"""What differs between the waves of a history: their levels, and at times the best arm."""
