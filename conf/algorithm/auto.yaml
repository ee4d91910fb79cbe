# AutoBandit learns from the data how far to personalise.
_target_: bankucb.policies.auto.AutoBandit
exploration: 0.0  # more play for arms that look worse; try 1 if one may hide a rare, large reward

# tune: exploration=tag(log, interval(0.03, 10))
