"""What came of a campaign: scores, intervals, a rule, and the report."""
