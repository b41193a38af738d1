"""`evaluate`: replay any reserves on any log."""

from typing import Any

import numpy as np

from reserve_cli.api.currencies import by_currency, combine
from reserve_cli.api.measuring import measure
from reserve_cli.api.reading import as_log
from reserve_cli.api.results import Reserves, as_table
from reserve_cli.options import RULES, check_choice
from reserve_cli.report import Report


def evaluate(
    log: object,
    reserves: Reserves,
    *,
    rule: str = "eager",
    baseline: Reserves | None = None,
    **options: Any,
) -> Report:
    """Replay `reserves` on `log`, and return the report that `reserve evaluate --json` prints.

    `log` is what `read_log` returns, or what it takes, with its options. `reserves` and `baseline`
    are each what `solve` returns, the path of a reserve file, or a {buyer: price} mapping.
    """
    check_choice("rule", rule, RULES)
    table = as_table(reserves)
    old = None if baseline is None else as_table(baseline)
    read = as_log(log, options, [*table.segment_by, *(old.segment_by if old else ())])
    reports = {}
    for currency, part in by_currency(read).items():
        has_floors = read.plan.options.floor_col is not None
        report, outcome = measure(part, table, old, has_floors, lazy=rule == "lazy")
        report["rule"] = rule
        unlisted = [part.buyers[b] for b in np.flatnonzero(outcome.unlisted_bids)]
        report["buyers_without_reserve"] = unlisted
        if table.rows and outcome.unlisted_bids.sum() == outcome.bids.sum():
            report["warnings"].append(
                "No bid in this log matches a row of the reserves, so all got the default "
                f"(the log has {unlisted[0]!r}, the reserves {next(iter(table.rows))[1]!r}). "
                "Check that the two belong together, and --buyer-col."
            )
        reports[currency] = report
    return combine(read, reports)
