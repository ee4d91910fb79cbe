defaults:
  - _self_
  - environment: bumps
  - dataset: null
  - algorithm: bank_ucb
  - schedule: minimax
  - index: auto
  - backend: local
  - experiment: null

horizon: null  # rounds; null is the environment's own (10,000, or a table's rows)
replicates: 30
seed: 0
n_jobs: -1  # worker processes; -1 is every core
output_dir: null  # null is hydra.run.dir or hydra.sweep.dir: a new folder under outputs/runs
store_dir: outputs/store
baseline: null  # the algorithm, schedule or index to compare the others with
rivals: []  # algorithms that join every task, whatever `algorithm` names: [lin_ts, auto]
tune:
  trials: 0  # the settings that each algorithm may try, on seeds apart; 0 is no tuning
  per: suite  # one setting for all tasks; or task
  replicates: null  # of each setting on each task; null is `replicates`, up to 5
window: 500  # rounds in the windowed error rate
figure:  # none of these reruns a replicate
  width: null  # inches; null is 6.5, or 5 for one panel
  font_size: null  # points; null is 9
  style: null  # a Matplotlib style's name, or a .mplstyle file
  xscale: null  # linear or log; null leaves it to each figure
  yscale: null
download: true  # fetch a named data set that is on no disk
strict: false  # fail where an experiment would use a stand-in data set
