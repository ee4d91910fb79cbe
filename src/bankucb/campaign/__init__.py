"""A real campaign: its history, the next wave, and what came of it."""
