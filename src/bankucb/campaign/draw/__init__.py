"""Drawing a wave within its limits, from arrays alone."""
