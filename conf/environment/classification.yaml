_target_: bankucb.environments.classification.Classification
scaling: robust  # or standard, minmax, raw
