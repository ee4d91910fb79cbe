# @package _global_
cells:
  - dataset=rice,occupancy,eeg schedule=published environment.scaling=robust,standard,minmax,raw
stand_ins: {rice: breast_cancer, occupancy: wine, eeg: digits}
