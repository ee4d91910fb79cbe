_target_: bankucb.schedules.auto
batches: 5
