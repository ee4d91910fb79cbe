# Search a policy's settings for the least regret, with the keys of Hydra's Optuna plugin.
defaults:
  - sampler: tpe
  - _self_

_target_: bankucb.pipeline.config.sweeping.search_space.SearchSettings
n_trials: 20
n_jobs: 2  # trials proposed at a time; their replicates share the run's workers
objective: mean  # of the tasks' regrets; or geometric_mean, in which each task counts alike
direction: minimize
storage: null  # keeps the study, so that a later run adds to it: sqlite:///study.db
study_name: null
max_failure_rate: 0.0
params: null  # what to search, as on the command line: {algorithm.bonus: "interval(0.1, 2)"}
