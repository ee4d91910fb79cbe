"""Hydra configuration, shipped as `bankucb.conf`."""
