# Each combination once, in a random order, up to n_trials.
_target_: optuna.samplers.GridSampler
seed: 0
