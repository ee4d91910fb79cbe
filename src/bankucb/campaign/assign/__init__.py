"""Assigning arms to the next wave."""
