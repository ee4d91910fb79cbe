_target_: peer_policies.MabwiserKNearest
width: 0.5  # k is width * sqrt(rounds seen * arms)
alpha: 0.05  # times the environment's noise level
