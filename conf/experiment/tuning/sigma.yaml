# @package _global_
# The middle value of each sweep is the true one.
cells:
  - environment=bumps,cones algorithm.sigma=0.01,0.03,0.1,0.3,1
  - dataset=rice algorithm.sigma=0.05,0.15,0.5,1.5,5
stand_ins: {rice: breast_cancer}
