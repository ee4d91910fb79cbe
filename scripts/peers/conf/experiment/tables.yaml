# @package _global_
# Real tables in five batches. `digits` is left out, since it is a part of `optdigits`.
cells:
  - schedule=auto dataset=adult,magic,shuttle horizon=10000
  - schedule=auto dataset=mushroom,rice,occupancy,eeg,breast_cancer,wine
