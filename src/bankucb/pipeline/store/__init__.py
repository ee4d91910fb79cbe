"""Stored results, their keys, and the record of a run."""
