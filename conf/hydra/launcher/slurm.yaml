# One Slurm job a cell. Add your site's settings, as in hydra.launcher.partition=short.
defaults: [submitit_slurm, _self_]

name: bankucb
cpus_per_task: 4  # a job runs this many replicates at once
mem_gb: 8
timeout_min: 60
max_num_timeout: 3  # a job that runs out of time is queued again, and goes on from the store
array_parallelism: 64
