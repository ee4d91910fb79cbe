"""Playing one replicate of one cell, and measuring it."""
