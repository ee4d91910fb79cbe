# @package _global_
cells:
  - environment=smooth,cones environment.dim=2,5 algorithm.bonus=0.01,0.03,0.1,0.3,1
  - environment=triangles algorithm.lipschitz=2 algorithm.bonus=0.01,0.03,0.1,0.3,1
  - environment=bumps algorithm.bonus=0.01,0.03,0.1,0.3,1
