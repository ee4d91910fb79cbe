"""Turning a run's finished cells into its report."""
