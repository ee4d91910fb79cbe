"""Batched contextual bandits."""
