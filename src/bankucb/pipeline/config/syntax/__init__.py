"""Override lines, and the names and paths in them."""
