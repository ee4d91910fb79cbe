"""What Hydra does around a run: its jobs, callbacks, launchers and command-line flags."""
