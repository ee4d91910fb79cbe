# @package _global_
# Each task keeps its published number of batches.
cells:
  - environment=bumps,cones environment.dim=2,3,4,5 algorithm=bank_ucb,auto_knn schedule=published
  - environment=bumps,cones environment.dim=2,3 algorithm=bank_ucb,auto_knn schedule=auto
    schedule.batches=5
  - environment=bumps,cones environment.dim=4,5 algorithm=bank_ucb,auto_knn schedule=auto
    schedule.batches=4
  - dataset=rice,occupancy,eeg algorithm=bank_ucb,auto_knn schedule=published
  - dataset=rice algorithm=bank_ucb,auto_knn schedule=auto schedule.batches=3
  - dataset=occupancy algorithm=bank_ucb,auto_knn schedule=auto schedule.batches=4
  - dataset=eeg algorithm=bank_ucb,auto_knn schedule=auto schedule.batches=6
stand_ins: {rice: breast_cancer, occupancy: wine, eeg: digits}
