"""Evaluating a campaign: scores, intervals, a rule for who gets what, and the report."""
