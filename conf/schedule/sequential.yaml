_target_: bankucb.schedules.sequential
