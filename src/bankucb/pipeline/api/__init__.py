"""The pipeline from Python: `compare`, `load`, and the results that both return."""
