defaults: [bank_ucb, _self_]

bonus: 0.0
