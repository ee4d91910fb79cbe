# Rice (Cammeo and Osmancik), UCI: 3,810 rows, 7 features, 2 arms.
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.named.load_named
name: rice
