_target_: bankucb.policies.linucb.LinUCB
alpha: 1.0  # multiplies the confidence width
ridge: 1.0
standardize: false  # true puts features and rewards on a unit scale, from the history

# tune: alpha=tag(log, interval(0.03, 10))
# tune: ridge=tag(log, interval(0.03, 100))
# tune: standardize=false,true
