"""The exact index: a vectorised k-d tree."""
