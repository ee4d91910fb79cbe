# @package _global_
cells:
  - environment=bumps,cones algorithm.lipschitz=0.1,0.3,1,3,10
  - dataset=rice algorithm.lipschitz=0.1,0.3,1,3,10
stand_ins: {rice: breast_cancer}
