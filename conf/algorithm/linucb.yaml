_target_: bankucb.policies.linucb.LinUCB
alpha: 1.0  # multiplies the confidence width
ridge: 1.0
