"""Rewards from contexts, with error bars."""
