# @package _global_
# The tables on which AutoBandit was designed. No comparison is reported on them.
seed: 1000
cells:
  - schedule=auto dataset=spambase,segment,page_blocks,hypothyroid,sensor_readings
  - schedule=auto dataset=nursery,optdigits,telco horizon=5000
