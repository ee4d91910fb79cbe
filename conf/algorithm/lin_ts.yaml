# Linear Thompson sampling, with a posterior draw for each row.
_target_: bankucb.policies.lin_ts.LinTS
scale: 0.128  # multiplies the posterior's standard deviation; 0 is greedy
ridge: 13.2

# tune: scale=tag(log, interval(0.03, 10))
# tune: ridge=tag(log, interval(0.03, 100))
