# Chosen by dataset=log.
_target_: bankucb.environments.replay.Replay
scaling: robust  # or standard, minmax, raw
keep: null  # the share of rows to keep; null is the log's least chance of an arm, which is exact
