_target_: bankucb.schedules.explicit
grid: ???  # the rounds at which batches end, such as [100, 1000, 10000]
