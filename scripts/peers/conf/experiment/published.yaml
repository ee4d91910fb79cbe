# @package _global_
# BaNk-UCB on the paper's eleven tasks, with the grids that its figures draw.
cells:
  - algorithm=bank_ucb schedule=published environment=bumps,cones environment.dim=2,3,4,5
  - algorithm=bank_ucb schedule=published dataset=rice,occupancy,eeg
