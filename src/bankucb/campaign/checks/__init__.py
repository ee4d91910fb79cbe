"""Reasons to doubt a history."""
