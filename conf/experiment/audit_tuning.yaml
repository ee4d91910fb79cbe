# @package _global_
# These are in ../tuning.yaml.
include: [tuning/lipschitz, tuning/sigma, tuning/alpha, tuning/scaling, tuning/noise]
