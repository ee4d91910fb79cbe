_target_: bankucb.schedules.minimax
batches: 5
alpha: 0.5  # the margin exponent, in (0, 1]
