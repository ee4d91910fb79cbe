"""The audit: each claim of the paper, the study that tests it, and its verdict."""
