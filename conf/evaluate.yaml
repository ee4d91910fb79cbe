history: null           # rows with their rewards: a file, [a.csv,b.csv] or wave*.csv
output_dir: evaluation  # for report.html and the tables
overwrite: false        # replace files there that are not an earlier evaluation's
randomized: false       # rows without a probability were drawn by lot, as in an A/B test
id: null                # the column that names each person, if people come more than once

control: null           # an arm to measure the others, and the campaign, against
by: null                # compare the arms within the groups of these columns too
rule: null              # a column of arms: what would it have earned?
looks: null             # how often you will look in all; null is after every wave, for ever

columns:                # the history's own names, if it is not an assigned file
  arm: null
  reward: null
  probability: null     # the chance that the row had of getting its arm
  wave: null
arms: null              # all the arms, in order; null is those in the history
retired: null           # arms that are measured, but never recommended
blank_rewards: null     # zero, or skip; null skips them, and warns if they look like zeros
accept: null            # overrule a refusal: [repeats,outliers,small_waves]

features: null          # the columns known before sending: for the rule, and to adjust for
drop: null              # keep these out of the rule
categorical: null       # treat these as categories, whatever they hold
missing: null           # what marks a gap, besides NA, ? and the like: [unknown,-999]

# Worked out from each file unless set.
header: null            # true or its row number
sheet: null             # a name or a position
encoding: null          # of a file that is not Unicode: cp1251
delimiter: null         # comma, semicolon, tab, pipe, space or the mark itself
decimal: null           # point or comma
