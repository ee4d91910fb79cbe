"""From sweeps, experiments and searches to cells."""
