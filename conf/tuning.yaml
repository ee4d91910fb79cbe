# The parts of the tuning study, each of which is `experiment=tuning/NAME`.
# Each line moves one thing, and passes through its default.
lipschitz:
  cells:
    - environment=bumps,cones algorithm.lipschitz=0.1,0.3,1,3,10
    - dataset=rice algorithm.lipschitz=0.1,0.3,1,3,10
  stand_ins: {rice: breast_cancer}
sigma:
  cells:
    - environment=bumps,cones algorithm.sigma=0.01,0.03,0.1,0.3,1
    - dataset=rice algorithm.sigma=0.05,0.15,0.5,1.5,5
  stand_ins: {rice: breast_cancer}
alpha:
  cells:
    - environment=bumps,cones schedule.alpha=0.05,0.15,0.5,1
    - dataset=rice schedule.alpha=0.05,0.15,0.5,1
  stand_ins: {rice: breast_cancer}
scaling:
  cells:
    - dataset=rice,occupancy,eeg schedule=published environment.scaling=robust,standard,minmax,raw
  stand_ins: {rice: breast_cancer, occupancy: wine, eeg: digits}
noise:
  cells:
    - environment=bumps,cones environment.sigma=0.3,0.5,1
      algorithm=bank_ucb,basedb,basedb_tuned,ucbogram
