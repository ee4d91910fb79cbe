"""How often the checks may warn of a sound log, and how large a fault must be to count."""

FALSE_ALARMS = 1e-3  # of one check, over all the columns, arms or waves that it looks at
LENIENT_FALSE_ALARMS = 0.01  # where a miss costs more than a warning: blanks by arm, and drift
MOST_SAMPLED = 50_000  # rows, of a check on covariates
MOST_MIXED_CLUSTERS = 0.1  # the share of a column's groups that may hold several arms
LEAST_UNDER_TWO_ARMS = 0.01  # the share of the people; fewer are only counted
