_target_: peer_policies.MabwiserLinUCB
alpha: 0.3  # times the environment's noise level
