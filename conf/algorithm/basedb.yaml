_target_: bankucb.policies.basedb.BaSEDB
alpha: 0.5  # the margin exponent that sizes the bins
threshold: 4.0  # the constant in the elimination width
log_floor: 1.0  # the least value of the logarithm in that width
start: random  # where a bin's turns begin: random or first
last_batch: turns  # or best: the active arm with the best mean in the batch before
bounds: null  # [lower corner, upper corner]; null is the environment's box

# tune: threshold=tag(log, interval(0.05, 8))
# tune: last_batch=turns,best
