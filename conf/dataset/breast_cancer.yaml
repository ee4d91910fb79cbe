# Comes with scikit-learn: 569 rows, 30 features, 2 arms.
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.named.load_named
name: breast_cancer
