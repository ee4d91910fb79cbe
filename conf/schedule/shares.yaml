_target_: bankucb.schedules.shares
ends: [0.02, 0.05, 0.14, 0.38, 1.0]  # where batches end, as shares of the horizon
