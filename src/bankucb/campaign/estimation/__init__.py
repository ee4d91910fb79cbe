"""Estimates, intervals and stopping rules for a log, computed on arrays alone."""
