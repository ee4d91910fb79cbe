defaults: [bank_ucb, _self_]

bonus: 0.0

# tune: lipschitz=tag(log, interval(0.03, 10))
