"""Features that depend on the log as well as on their own column: dates, and many categories."""
