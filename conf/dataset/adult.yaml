# Adult, UCI: 32,561 rows, 14 columns, 2 arms.
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.named.load_named
name: adult
