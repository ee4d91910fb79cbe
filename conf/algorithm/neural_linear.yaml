# A small network for each arm, and linear Thompson sampling on its hidden layer.
_target_: bankucb.policies.neural_linear.NeuralLinear
scale: 0.299  # multiplies the posterior's standard deviation; 0 is greedy
width: 76  # units in the hidden layer
steps: 169  # of L-BFGS
ridge: 2.34  # the penalty on the weights

# tune: scale=tag(log, interval(0.1, 8))
# tune: ridge=tag(log, interval(0.03, 10))
# tune: width=tag(log, int(interval(16, 128)))
# tune: steps=tag(log, int(interval(30, 300)))
