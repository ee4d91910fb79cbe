"""The reproduction of the paper: its figures, and our values beside its own."""
