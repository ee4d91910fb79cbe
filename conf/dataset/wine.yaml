# Comes with scikit-learn: 178 rows, 13 features, 3 arms.
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.named.load_named
name: wine
