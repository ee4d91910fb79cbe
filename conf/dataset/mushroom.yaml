# Mushroom, UCI: 8,124 rows, 22 columns of categories, 2 arms.
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.named.load_named
name: mushroom
