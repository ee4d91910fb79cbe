# @package _global_
cells:
  - dataset=rice,occupancy,eeg algorithm=bank_ucb,basedb schedule=published
stand_ins: {rice: breast_cancer, occupancy: wine, eeg: digits}
