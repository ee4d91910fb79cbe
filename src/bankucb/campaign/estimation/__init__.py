"""From a log to estimates and intervals, on arrays alone."""
