campaign: null          # a folder from bankucb-plan: evaluate its waves, with its keys
history: null           # rows with their rewards: a file, [a.csv,b.csv] or wave*.csv
output_dir: evaluation  # for report.html and the tables; in a campaign, within its folder
overwrite: false        # replace files there that are not an earlier evaluation's
randomized: false       # rows without a probability were drawn by lot, as in an A/B test
id: null                # the column that names each person, if people come more than once

control: null           # an arm to measure the others, and the campaign, against
by: null                # compare the arms within the groups of these columns too
rule: null              # a column of arms: what would it have earned?
looks: null             # how often you will look in all; null is after every wave, for ever
planned: null           # or the people in the whole campaign, fixed beforehand
worth: null             # the money that a reward of 1 is worth: figures are then money, net of cost
cost: null              # cost.ARM=0.25, or a column; the other arms are free

direction: null         # minimize, if less of the reward is better; null is maximize
cluster: null           # the column of households or stores that were drawn whole
block: null             # the column within whose groups a past trial was drawn
split: null             # split.ARM=0.5: the shares that a past trial was meant to have

outcomes: null          # a table of orders or events, joined by id, in place of a reward column
window: null            # the days after a send in which an event counts; later sends wait
as_of: null             # the date that the outcomes reach; null is that of the latest event

columns:                # the history's own names, if it is not an assigned file
  arm: null
  reward: null
  probability: null     # the chance that the row had of getting its arm
  wave: null
  sent: null            # the date of the send
  outcome_date: null    # in outcomes: the date of the event
  outcome_value: null   # in outcomes: what to add up; null asks only whether there is an event
arms: null              # all the arms, in order; null is those in the history
retired: null           # arms that are measured, but never recommended
blank_rewards: null     # zero, or skip; null skips them, and warns if they look like zeros
accept: null            # overrule a refusal or a doubt, by the word that it gives: [repeats]

features: null          # the columns known before sending: for the rule, and to adjust for
drop: null              # keep these out of the rule and the checks, such as other outcomes
categorical: null       # treat these as categories, whatever they hold
missing: null           # what marks a gap, besides NA, ? and the like: [unknown,-999]

# Worked out from each file unless set.
header: null            # true or its row number
sheet: null             # a name or a position
encoding: null          # of a file that is not Unicode: cp1251
delimiter: null         # comma, semicolon, tab, pipe, space or the mark itself
decimal: null           # point or comma
