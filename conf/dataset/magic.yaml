# MAGIC Gamma Telescope, UCI: 19,020 rows, 10 features, 2 arms.
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.named.load_named
name: magic
