"""How often the checks may warn of a sound log, and how large a fault must be to count."""

FALSE_ALARMS = 1e-3  # of one check, over all the columns, arms or waves that it looks at
LENIENT_FALSE_ALARMS = 0.01  # where a miss costs more than a warning: blanks by arm, and drift
MOST_SAMPLED = 50_000  # rows, of a check on covariates
