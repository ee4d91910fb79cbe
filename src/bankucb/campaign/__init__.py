"""Assigning arms to the next wave of a real campaign, from the files of the earlier ones."""
