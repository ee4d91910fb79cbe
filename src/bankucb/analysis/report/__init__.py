"""The findings, tables and figures of a run's report."""
