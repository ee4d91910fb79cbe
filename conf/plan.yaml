people: null       # the list, with a row for each person, or just its size
arms: null         # [none,mail,offer]
waves: null        # how many times you can send, and wait for the outcomes
lift: null         # the least gain that matters: from 4% to 5% is 0.01
goal: balanced     # or earn, which seldom names the best arm
output_dir: campaign  # the campaign's folder; null writes nothing
overwrite: false   # replace an edited plan there; one that has begun is never replaced

# What is usual, in one of three ways.
rate: null         # the share of people who respond: 0.04
mean: null         # or an amount a person,
spread: null       # with its standard deviation
history: null      # or a past log, of which only the level and the noise are used

# The rest is remembered for bankucb-assign and bankucb-evaluate, whose help describes each key.
id: null
control: null
by: null
direction: null
cluster: null
retired: null
floor: null
seed: null

eligible: null     # eligible.ARM=COLUMN
capacity: null     # capacity.ARM=400, or 10%, in each wave
cost: null         # cost.ARM=0.25, or a column
budget: null       # for each wave
worth: null        # the money that a reward of 1 is worth; with it, costs are subtracted
subtract_cost: null

outcomes: null
window: null
columns:           # with history, the first four describe that log alone
  arm: null
  reward: null
  probability: null
  wave: null
  sent: null
  outcome_date: null
  outcome_value: null
blank_rewards: null
accept: null

features: null
drop: null
categorical: null
missing: null
scaling: null
encoding: null
decimal: null

# For reading the list and the history now.
header: null
sheet: null
delimiter: null
