"""Reasons to doubt a log. `suite` runs them for every command."""
