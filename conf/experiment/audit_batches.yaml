# @package _global_
cells:
  - environment=bumps,cones,smooth schedule=minimax 'schedule.batches=range(2,21)'
  - environment=bumps,cones,smooth schedule=sequential
