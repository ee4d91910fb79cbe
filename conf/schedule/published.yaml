_target_: bankucb.schedules.published
