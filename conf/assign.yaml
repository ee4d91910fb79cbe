# Written by `make keys` from the keys' declarations. Do not edit.
defaults:
  - _self_
  - algorithm: auto

# What to assign.
campaign: null          # a folder from bankucb-plan: assign its next wave, with its keys
history: null           # past rows, with arm and reward: a file, [a.csv,b.csv] or wave*.csv
batch: null             # the people to assign now; in a campaign, also a newer full export
out: null               # the file to write: .csv, .tsv or .txt
rule: null              # an evaluation's folder: roll its rule out to batch
overwrite: false        # replace out if it exists; an input is never replaced

# The design.
arms: null              # the arms on offer: [email,sms]; to evaluate, null is those in the history
id: null                # the column that names each person; never a feature
cluster: null           # the column of households or stores that each get one arm
direction: null         # minimize, if less of the reward is better; null is maximize
retired: null           # arms that are no longer offered or recommended; take them out of arms
block: null             # the column within whose groups a past trial was drawn
split: null             # split.ARM: the share that a past trial was meant to give it: 0.5

# The draw.
goal: null              # earn, or balanced, which explores enough to name a winner; null is earn
# algorithm: auto       # auto, auto_knn or bank_ucb; null is auto
seed: 0                 # with the same inputs, it gives the same draw
scaling: null           # robust, standard, minmax or raw; null is raw for auto and auto_knn, or else robust
sent: null              # the date of the send, to record; in a campaign, null is today

# The limits, which hold for each wave and for a rollout.
floor: null             # every arm's least probability; null is 0.02, or 0.1 / arms if that is less
capacity: null          # capacity.ARM: the most rows that may get it: 400, or 10% of the wave
budget: null            # the most that one wave may cost

# Who may get an arm, and whether its cost counts against it.
eligible: null          # eligible.ARM: the column of consent. A no or a blank there means never
subtract_cost: false    # true is the same as a worth of 1

# The money.
cost: null              # cost.ARM: what it costs a row: 0.25, or a column. The others are free
worth: null             # the money that a reward of 1 is worth; with it, costs are subtracted

# The outcomes.
outcomes: null          # a table of orders or events, joined by id, in place of a reward column
columns:                # your own names for the columns, by their role, as in columns.arm=segment
  arm: null             # the arm that the row got
  reward: null          # what it earned
  probability: null     # the chance that it had of getting its arm
  wave: null            # the wave that it was in
  sent: null            # the date of the send
  outcome_date: null    # in outcomes, the date of the event
  outcome_value: null   # in outcomes, what to add up; null asks only whether there is an event
  event_id: null        # in outcomes, the order's number; its rows then count as one event
window: null            # the days after a send in which an event counts; later sends wait
amounts: null           # total, if a row holds its order's total; lines, if its rows add up
since: null             # the first date that the outcomes cover; null is judged by the events
as_of: null             # the date that the outcomes reach; null is the latest event's
blank_rewards: null     # zero, or skip, which also leaves out sends without a value in outcomes
exposures: null         # first, to use only a person's first row; null is each, as a send

# The campaign's size.
planned: null           # the people in the whole campaign, decided beforehand

# Reading the files. What is not set is worked out from each file.
header: null            # whether there is a row of names, or its number
sheet: null             # a workbook's sheet, by name or position
encoding: null          # of files that are not Unicode: cp1251
delimiter: null         # comma, semicolon, tab, pipe, space or the mark itself
decimal: null           # point or comma
date_order: null        # dmy or mdy, where the dates do not show it
missing: null           # what marks a gap, besides NA, ? and the like: [unknown,-999]

# The features, and the checks.
features: null          # use only these columns, which were known before sending
drop: null              # leave these out, such as other outcomes
categorical: null       # treat these as categories, whatever they hold
accept: null            # refusals and doubts to overrule, each by the word that it gives: [repeats]

# With arms alone, these print the sizes of schedule=auto. Prefer bankucb-plan.
people: null            # in the whole campaign
waves: null             # how many there are
dim: null               # the number of features
