# A randomised experiment, or a log with probabilities, to replay. See docs/policies/tasks.md.
# A column is a name or a position (1 is the first, -1 the last).
defaults:
  - override /environment@_global_.environment: replay

_target_: bankucb.datasets.log.load_log
path: null
arm: null            # the column that says what each row was given
reward: null         # the column that says what it earned
probability: null    # the column with the chance of that arm; null if all rows had the same chances
arms: null           # use only these arms: [none,mail]
cost: {}             # taken off an arm's rewards: cost.mail=0.25, or a number for each of `arms`
blank_rewards: null  # zero: a blank means that nothing was earned; skip: it is unknown
accept: null         # overrule a refusal or a doubt, by the word that it gives: [outliers]
block: null          # the column within whose groups the arms were drawn
sent: null           # the column with the date of each send, from which other dates count back
split: {}            # split.mail=0.5: the shares that the trial was meant to have
features: null       # use only these columns: what was known before the arm was given
drop: null           # leave these out, such as other outcomes
categorical: null    # treat these as categories, whatever they hold
missing: null        # what marks a gap, besides NA, ? and the like: [unknown,-999]

# For bankucb-evaluate. A replay refuses them, but for direction=maximize.
direction: null
cluster: null
outcomes: null

# Worked out from the file unless set.
header: null         # true, false or its row number
sheet: null          # a name or a position
encoding: null       # of a file that is not Unicode: cp1251
delimiter: null      # comma, semicolon, tab, pipe, space or the mark itself
decimal: null        # point or comma
date_order: null     # dmy or mdy, where the dates do not show it
