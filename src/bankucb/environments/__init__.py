"""Contexts and rewards. Only environments know the true means."""
