"""Statistics, figures and reports, all made from stored results without running a policy."""
