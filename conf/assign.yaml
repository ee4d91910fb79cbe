defaults:
  - _self_
  - algorithm: auto

campaign: null     # a folder from bankucb-plan: assign its next wave, with its keys
history: null      # past rows, with arm and reward: a file, [a.csv,b.csv] or wave*.csv
batch: null        # the people to assign now
out: null          # the file to write
arms: null         # [email,sms]
id: null           # the column that names each person; never a feature
goal: null         # balanced keeps close rivals in the draw; null is earn
floor: null        # every arm's least probability; null is 0.02, or 0.1 / arms if that is less
seed: 0
sent: null         # the date of the send, to record; in a campaign, null is today
rule: null         # an evaluation's folder: roll its rule out to batch
overwrite: false   # replace out if it exists

# Limits, which hold in every draw.
eligible: null     # eligible.ARM=COLUMN: a no or a blank there means never
capacity: null     # capacity.ARM=400, or 10% of the batch
cost: null         # cost.ARM=0.25, or a column; the other arms are free
budget: null       # the most that the wave may cost
subtract_cost: false  # also take cost off the reward, when comparing arms
worth: null        # the money that a reward of 1 is worth; with it, costs are subtracted

direction: null    # minimize, if less of the reward is better; null is maximize
cluster: null      # the column of households or stores that each get one arm
block: null        # the column within whose groups a past trial was drawn
split: null        # split.ARM=0.5: the shares that a past trial was meant to have

outcomes: null     # a table of orders or events, joined by id, in place of a reward column
window: null       # the days after a send in which an event counts; later sends wait
as_of: null        # the date that the outcomes reach; null is that of the latest event

# The history's own names for its columns, as in columns.arm=segment.
columns:
  arm: null
  reward: null
  probability: null
  wave: null
  sent: null          # the date of the send
  outcome_date: null  # in outcomes: the date of the event
  outcome_value: null # in outcomes: what to add up; null asks only whether there is an event
retired: null      # arms in the history that are no longer offered
blank_rewards: null  # zero, or skip; null skips them, and warns if they look like zeros
accept: null       # overrule a refusal or a doubt, by the word that it gives: [repeats]

features: null     # use only these columns
drop: null         # leave these out
categorical: null  # treat these as categories, whatever they hold
missing: null      # what marks a gap, besides NA, ? and the like: [unknown,-999]
scaling: null      # robust, standard, minmax or raw; null is raw for auto and auto_knn, else robust

# Worked out from each file unless set.
header: null       # true or its row number
sheet: null        # a name or a position
encoding: null     # of a file that is not Unicode: cp1251
delimiter: null    # comma, semicolon, tab, pipe, space or the mark itself
decimal: null      # point or comma

# With these and arms, print the sizes of schedule=auto. They ignore noise: prefer bankucb-plan.
people: null       # in the whole campaign
waves: null
dim: null          # the number of features
