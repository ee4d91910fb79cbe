"""From cells to numbers: features, categories and rewards."""
