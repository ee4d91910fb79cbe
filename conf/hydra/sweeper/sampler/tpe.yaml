_target_: optuna.samplers.TPESampler
seed: 0  # fixed, so that the same command tries the same settings and finds them stored
n_startup_trials: 10  # drawn at random before the model takes over
n_ei_candidates: 24
multivariate: false
