"""Expanding sweeps, experiments and searches into cells."""
