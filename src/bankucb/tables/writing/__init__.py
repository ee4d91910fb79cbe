"""The one way that a table is written."""
