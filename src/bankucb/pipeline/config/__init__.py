"""Turning a command line into composed Hydra configs."""
