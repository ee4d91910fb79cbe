"""Turning composed configs into checked cells, each with its store key."""
