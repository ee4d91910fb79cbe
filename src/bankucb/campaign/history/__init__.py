"""Reading the waves so far, from files or frames."""
