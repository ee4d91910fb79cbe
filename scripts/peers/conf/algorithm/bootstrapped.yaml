_target_: peer_policies.Bootstrapped
model: tree  # or ridge
percentile: 60
