_target_: tree_rivals.SquareCB
model: boosted  # or extra
greed: 10.0  # gamma is this times sqrt(arms * rounds seen)
