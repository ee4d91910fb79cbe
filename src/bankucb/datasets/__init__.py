"""Named data sets, their downloads, and a table as a bandit."""
