# Rare clicks: `smooth`, with rates of 2% to 6%.
defaults: [smooth, _self_]

n_arms: 3
noise: bernoulli
rates: [0.0, 0.08]
