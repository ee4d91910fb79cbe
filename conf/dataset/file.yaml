# Your own table: CSV, TSV, ARFF, a workbook or Parquet. See docs/reference/tables.md.
# A column is a name or a position (1 is the first, -1 the last).
defaults:
  - override /environment@_global_.environment: classification

_target_: bankucb.datasets.file.load_file
path: null
label: null        # the column of classes, one arm a class
rewards: null      # or a column for each arm: [email,sms]
features: null     # use only these columns
drop: null         # leave these out
categorical: null  # treat these as categories, whatever they hold
missing: null      # what marks a gap, besides NA, ? and the like: [unknown,-999]
max_arms: null     # allow this many classes; otherwise over 100 is queried

# Worked out from the file unless set.
header: null       # true, false or its row number
sheet: null        # a name or a position
encoding: null     # of a file that is not Unicode: cp1251
delimiter: null    # comma, semicolon, tab, pipe, space or the mark itself
decimal: null      # point or comma
