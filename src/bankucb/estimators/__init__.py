"""Mean rewards from contexts, with error bars: arm means, a local model, trees, and their blend."""
