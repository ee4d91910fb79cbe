# The test part of Statlog (Shuttle), UCI: 14,500 rows, 9 features, 7 arms.
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.named.load_named
name: shuttle
