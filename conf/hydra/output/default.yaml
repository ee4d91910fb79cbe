# @package hydra
# Where a run goes if output_dir is null. Set only one of the two folders, and it serves for both.
run:
  dir: outputs/runs/${now:%Y-%m-%d_%H-%M-%S}
sweep:
  dir: outputs/runs/${now:%Y-%m-%d_%H-%M-%S}
  subdir: cells/${hydra.job.num}
