# The women's e-mail costs what it earns on average, so only targeting pays.
defaults: [hillstrom, _self_]
arms: [No E-Mail, Womens E-Mail]
cost: {Womens E-Mail: 0.045}
