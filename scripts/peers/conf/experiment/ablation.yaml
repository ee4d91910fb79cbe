# @package _global_
# One task of each kind that some part of AutoBandit is there for.
cells:
  - schedule=auto dataset=segment,sensor_readings
  - schedule=auto environment=bumps,decoy
  - schedule=auto environment=cones environment.sigma=1.0
  - schedule=auto environment=smooth environment.n_arms=3 environment.noise=bernoulli environment.rates=[0.0,0.08]
  - schedule=auto environment=smooth environment.n_arms=3 environment.season=0.3
  - schedule=uniform schedule.batches=8 horizon=4000 environment=smooth environment.drift=1.0
