"""Searching a policy's settings, with an equal budget for all or with Optuna."""
