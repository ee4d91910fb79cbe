"""Running all the checks on a log, as every command does before it uses one."""

import numpy as np

from bankucb.logs.design import describe_design, planned_shares
from bankucb.logs.diagnostics.covariates import Diagnosis, check_covariates
from bankucb.logs.diagnostics.exposures import check_clocks, check_rows_per_person
from bankucb.logs.diagnostics.groups import check_clusters, find_groups
from bankucb.logs.diagnostics.people import check_people, check_totals
from bankucb.logs.diagnostics.repeats import check_repeats
from bankucb.logs.diagnostics.rewards import (
    check_blanks,
    check_blanks_by_arm,
    check_direction,
    check_empty_waves,
    check_kinds,
    check_outliers,
)
from bankucb.logs.diagnostics.sample_ratio import check_sample_ratio, check_unnamed_propensities
from bankucb.logs.log import Log
from bankucb.logs.reading.history import History
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.spelling import name_key
from bankucb.warnings import Remark


def diagnose(
    history: History, log: Log | None, covariates: list[Encoded], vouched: bool
) -> Diagnosis:
    """Run every check: raise InputError for what cannot be right, and warn of what is unlikely.

    Each refusal names the value of `accept` that overrules it. `log` has the history's rows, or is
    None if its propensities are unusable. `covariates` start with the rows that have a reward, and
    are `vouched` for if they are known to precede the send.

    >>> import pandas as pd
    >>> from bankucb.logs.reading.history import read_history
    >>> sales = pd.DataFrame({"arm": ["sms", "post"] * 10, "reward": [25.0, 31.5] + [None] * 18})
    >>> [each.kind for each in diagnose(read_history(sales), None, [], False).remarks]
    ['missing_reward']
    """
    planned_shares(history)  # a bad split is refused, whatever else is wrong
    due = history.keep(history.is_due)
    rewarded, options = due.rewarded(), history.options
    copies, overlaps = check_repeats(rewarded)
    copies = [] if options.id == options.cluster else copies  # a cluster's rows are no copies
    if len(rewarded) and (totals := check_totals(rewarded)):
        return Diagnosis([*totals], [])  # every other check takes a row for a person
    due_log = None if log is None else log.take(history.is_due)
    remarks: list[Remark] = [*check_outliers(due), *check_kinds(due), *check_blanks(due)]
    remarks += [*check_empty_waves(due, due_log), *check_direction(history)]
    if log is None or due_log is None or not len(rewarded):
        return Diagnosis([*copies, *overlaps, *remarks], [])

    known = log.take(~np.isnan(log.rewards))
    propensities = check_unnamed_propensities(rewarded, known)
    groups = find_groups(history, log, propensities)
    # Rows or dates that follow from the arm also look like clusters, which would be bad advice.
    visits, clocks = check_rows_per_person(history, log), check_clocks(history, log)
    explained = {name_key(str(options.id))} if visits else set()
    if clocks:
        explained.add(name_key(str(options.column_of("sent"))))
    clusters = [each for each in groups.clusters if name_key(each.name) not in explained]
    copies = [] if visits or options.id in groups.names else copies
    remarks = [
        *describe_design(history),
        *(visits or clocks),
        *check_clusters(history, log, clusters),
        *copies,
        *overlaps,
        *remarks,
    ]
    remarks += check_people(history, log, [*groups.names, *groups.uneven])
    remarks += check_blanks_by_arm(due, due_log)
    if (
        visits
        or clocks
        or any(each.count > log.n_arms and not each.decides_arm for each in groups.clusters)
    ):
        # The other checks take rows to be independent, and would only report the same fault again.
        return Diagnosis(remarks, groups.names, groups.names)
    remarks += [*check_sample_ratio(history, log), *propensities.values()]
    of_columns = check_covariates(rewarded, known, covariates, groups, vouched, propensities)
    return Diagnosis([*remarks, *of_columns.remarks], of_columns.suspects, groups.names)
