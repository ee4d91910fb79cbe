_target_: bankucb.pipeline.backends.local
