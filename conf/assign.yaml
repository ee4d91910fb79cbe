defaults:
  - _self_
  - algorithm: auto_knn

history: null      # past rows, with arm and reward: a file, [a.csv,b.csv] or wave*.csv
batch: null        # the people to assign now
out: null          # the file to write
arms: null         # [email,sms]
id: null           # the column that names each person; never a feature
floor: 0.02        # the least probability of every arm
seed: 0
overwrite: false   # replace out if it exists
retired: null      # arms in the history that are no longer offered

features: null     # use only these columns
drop: null         # leave these out
categorical: null  # treat these as categories, whatever they hold
missing: null      # what marks a gap, besides NA, ? and the like: [unknown,-999]
scaling: null      # robust, standard, minmax or raw; null is raw for auto_knn, else robust

# Worked out from each file unless set.
header: null       # true or its row number
sheet: null        # a name or a position
encoding: null     # of a file that is not Unicode: cp1251
delimiter: null    # comma, semicolon, tab, pipe, space or the mark itself
decimal: null      # point or comma

# With these and arms, print wave sizes and assign nobody.
people: null       # in the whole campaign
waves: null
dim: null          # the number of features
