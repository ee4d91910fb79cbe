"""A real campaign: the next wave, and what came of it."""
