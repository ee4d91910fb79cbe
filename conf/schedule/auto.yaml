_target_: bankucb.auto_schedule.auto
batches: 5
