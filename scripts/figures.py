"""Redraw a run's figures, tables and report from stored results, without simulating."""

from bankucb.cli.redraw import main

if __name__ == "__main__":
    main(__doc__, with_plots=True)
