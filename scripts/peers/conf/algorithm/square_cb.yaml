_target_: tree_rivals.SquareCB
model: boosted  # or extra
greed: 30.0  # gamma is this times sqrt(arms * rounds seen)
