_target_: bankucb.pipeline.execution.backends.dask
address: null  # a scheduler, such as tcp://host:8786; null starts a cluster on this machine
timeout: 5.0  # seconds to wait for the scheduler
worker_wait: 60.0  # seconds to wait for its first worker
