# Written by `make keys` from the keys' declarations. Do not edit.

# What to plan. Say what is usual with rate, with mean and spread, or with history.
people: null            # the list, with a row for each person, or just its size
waves: null             # how many times you can send, and wait for the outcomes
lift: null              # the least gain that matters: from 4% to 5% is 0.01
goal: balanced          # balanced, or earn, which seldom names the best arm
rate: null              # the share of people who usually respond: 0.04
mean: null              # or the usual amount a person, with the zeros counted
spread: null            # and its standard deviation
history: null           # or a past log, of which only the level and the noise are used
output_dir: campaign    # the campaign's folder; null writes nothing
overwrite: false        # replace an edited plan there; one that has begun never is

# The design.
arms: null              # the arms on offer: [email,sms]; to evaluate, null is those in the history
id: null                # the column that names each person; never a feature
cluster: null           # the column of households or stores that each get one arm
direction: null         # minimize, if less of the reward is better; null is maximize
retired: null           # arms that are no longer offered or recommended; take them out of arms

# The draw.
# algorithm: auto       # auto, auto_knn or bank_ucb; null is auto
seed: 0                 # with the same inputs, it gives the same draw
scaling: null           # robust, standard, minmax or raw; null is raw for auto and auto_knn, or else robust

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
blank_rewards: null     # zero, or skip, which also leaves out sends without a value in outcomes
exposures: null         # first, to use only a person's first row; null is each, as a send

# What the evaluation asks.
control: null           # an arm to measure the others, and the campaign, against
by: null                # compare the arms within the groups of these columns too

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
