"""What several policies have in common: input checks, scores, bins and exploration."""
