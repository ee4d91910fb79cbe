_target_: bankucb.schedules.uniform
batches: 5
