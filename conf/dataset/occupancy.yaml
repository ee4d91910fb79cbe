# Occupancy Detection, UCI: 8,143 rows, 5 features, 2 arms.
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.named.load_named
name: occupancy
