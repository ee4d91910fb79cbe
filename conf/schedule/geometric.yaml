_target_: bankucb.schedules.geometric
batches: 5
