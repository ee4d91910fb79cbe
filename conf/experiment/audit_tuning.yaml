# @package _global_
# Each line moves one thing, and passes through its default.
cells:
  - environment=bumps,cones algorithm.lipschitz=0.1,0.3,1,3,10
  - dataset=rice algorithm.lipschitz=0.1,0.3,1,3,10
  - environment=bumps,cones algorithm.sigma=0.01,0.03,0.1,0.3,1
  - dataset=rice algorithm.sigma=0.05,0.15,0.5,1.5,5
  - environment=bumps,cones schedule.alpha=0.05,0.15,0.5,1
  - dataset=rice schedule.alpha=0.05,0.15,0.5,1
  - dataset=rice,occupancy,eeg schedule=published environment.scaling=robust,standard,minmax,raw
  - environment=bumps,cones environment.sigma=0.3,0.5,1
    algorithm=bank_ucb,basedb,basedb_tuned,ucbogram
stand_ins: {rice: breast_cancer, occupancy: wine, eeg: digits}
