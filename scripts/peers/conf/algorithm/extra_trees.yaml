_target_: peer_policies.GreedyExtraTrees
trees: 50
leaf: 2
