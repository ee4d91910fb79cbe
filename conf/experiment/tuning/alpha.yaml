# @package _global_
cells:
  - environment=bumps,cones schedule.alpha=0.05,0.15,0.5,1
  - dataset=rice schedule.alpha=0.05,0.15,0.5,1
stand_ins: {rice: breast_cancer}
