"""Statistics, figures and reports. Reads results and never runs a policy."""
