# EEG Eye State, UCI: 14,980 rows, 14 features, 2 arms.
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.named.load_named
name: eeg
