# AutoBandit learns from the data how far to personalise, so it has nothing to set.
_target_: bankucb.policies.auto.AutoBandit
