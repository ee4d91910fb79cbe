"""The adaptive-k neighbour query, exact and approximate."""
