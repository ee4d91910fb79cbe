"""Turning cells into numbers: features, categories, dates and rewards."""
