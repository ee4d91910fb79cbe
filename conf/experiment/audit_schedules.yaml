# @package _global_
# Each task keeps its published number of batches.
cells:
  - environment=bumps,cones environment.dim=2,3 schedule=minimax,paper,geometric,uniform,auto
    schedule.batches=5
  - environment=bumps,cones environment.dim=4,5 schedule=minimax,paper,geometric,uniform,auto
    schedule.batches=4
  - environment=bumps,cones environment.dim=2,3,4,5 schedule=published
  - environment=bumps,cones environment.dim=2 schedule=sequential
  - dataset=rice schedule=minimax,geometric,uniform,auto schedule.batches=3
  - dataset=occupancy schedule=minimax,paper,geometric,uniform,auto schedule.batches=4
  - dataset=eeg schedule=minimax,geometric,uniform,auto schedule.batches=6
  - dataset=rice,occupancy,eeg schedule=published
stand_ins: {rice: breast_cancer, occupancy: wine, eeg: digits}
