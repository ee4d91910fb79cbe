# @package _global_
# The tasks on which policies are compared, all on one grid. Name the algorithms on the command line.
cells:
  # The paper's eleven, with as many batches as its figures draw.
  - schedule=auto environment=bumps,cones environment.dim=2,3
  - schedule=auto environment=bumps,cones environment.dim=4,5 schedule.batches=4
  - schedule=auto dataset=rice schedule.batches=3
  - schedule=auto dataset=occupancy schedule.batches=4
  - schedule=auto dataset=eeg schedule.batches=6
  - schedule=auto dataset=breast_cancer,wine,digits
  # Many arms.
  - schedule=auto environment=smooth environment.n_arms=10 environment.dim=3
  - schedule=auto environment=smooth environment.n_arms=26
  # Irrelevant features.
  - schedule=auto environment=bumps environment.dim=12 environment.irrelevant=10
  - schedule=auto environment=smooth environment.n_arms=3 environment.dim=20 environment.irrelevant=17
  # Noise as large as the signal.
  - schedule=auto environment=bumps environment.sigma=0.6
  - schedule=auto environment=cones environment.sigma=1.0
  # Click rates of 2% to 6%.
  - schedule=auto environment=smooth environment.n_arms=3 environment.noise=bernoulli environment.rates=[0.0,0.08]
  # Greedy play locks onto the wrong arm.
  - schedule=auto environment=decoy
