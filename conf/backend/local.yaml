_target_: bankucb.pipeline.execution.backends.local
