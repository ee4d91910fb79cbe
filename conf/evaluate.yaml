# Written by `make keys` from the keys' declarations. Do not edit.

# What to evaluate.
campaign: null          # a folder from bankucb-plan: evaluate its waves, with its keys
history: null           # rows with their rewards: a file, [a.csv,b.csv] or wave*.csv
output_dir: evaluation  # for report.html and the tables; in a campaign, within its folder
overwrite: false        # replace files there that are not an earlier evaluation's
randomized: false       # rows without a probability were drawn by lot, as in an A/B test
rule: null              # a column of arms: what would it have earned?

# The design.
arms: null              # the arms on offer: [email,sms]; to evaluate, null is those in the history
id: null                # the column that names each person; never a feature
cluster: null           # the column of households or stores that each get one arm
direction: null         # minimize, if less of the reward is better; null is maximize
retired: null           # arms that are no longer offered or recommended; take them out of arms
block: null             # the column within whose groups a past trial was drawn
split: null             # split.ARM: the share that a past trial was meant to give it: 0.5

# The limits, which hold for each wave and for a rollout.
floor: null             # every arm's least probability; null is 0.02, or 0.1 / arms if that is less
capacity: null          # capacity.ARM: the most rows that may get it: 400, or 10% of the wave
budget: null            # the most that one wave may cost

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

# What the evaluation asks.
control: null           # an arm to measure the others, and the campaign, against
by: null                # compare the arms within the groups of these columns too
looks: null             # or how often you will look in all; null is after every wave, for ever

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
