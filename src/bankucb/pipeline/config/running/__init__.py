"""What Hydra does around a run: its jobs, launcher, callbacks and logs."""
