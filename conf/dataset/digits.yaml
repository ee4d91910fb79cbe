# Comes with scikit-learn: 1,797 rows, 61 features that vary, 10 arms.
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.named.load_named
name: digits
