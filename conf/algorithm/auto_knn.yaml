# AutoKNN learns its metric, its k and the noise level, so it has nothing to set.
_target_: bankucb.policies.auto_knn.AutoKNN
