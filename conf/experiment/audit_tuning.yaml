# @package _global_
include: [tuning/lipschitz, tuning/sigma, tuning/alpha, tuning/scaling, tuning/noise]
