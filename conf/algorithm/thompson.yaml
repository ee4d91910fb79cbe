# Thompson sampling that ignores the features, for 0/1 or real rewards. It has nothing to set.
_target_: bankucb.policies.thompson.Thompson
