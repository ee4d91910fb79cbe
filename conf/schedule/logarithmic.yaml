_target_: bankucb.schedules.logarithmic
rate: 8.0  # a batch ends whenever ceil(rate * ln t) rises
