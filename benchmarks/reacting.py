"""What --back-off earns over 20 nights with a control slice, when buyers react to their floors."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import table
from benchmarks.inventory import COLUMNS, Exchange, simulate
from benchmarks.nights import CONTROL_SHARE, CRON

EXCHANGES = {
    "Nobody reacts": Exchange(),
    "30% shade": Exchange(shaders=0.3),
    "30% shade, market 2": Exchange(2, shaders=0.3),
    "All shade": Exchange(shaders=1.0),
    "30% drop out": Exchange(leavers=0.3),
    "30% shade for ten days": Exchange(shaders=0.3, last_reaction=10),
    "80% pace a budget": Exchange(paced=0.8),
}
BACK_OFF = replace(CRON, back_off=True, control_share=CONTROL_SHARE)


def run(workdir: Path) -> str:
    rows = []
    for name, exchange in EXCHANGES.items():
        without, backed_off, based = (
            list(simulate(exchange, "control", options=options, base_by=by))
            for options, by in ((CRON, []), (BACK_OFF, []), (BACK_OFF, list(COLUMNS)))
        )
        report = backed_off[-1][1].report
        live = f"{100 * report['live_pooled']['lift']:.1f}"
        rows.append(
            [name, *map(_cell, (without, backed_off, based)), len(report["withdrawn"]), live]
        )
    header = ["Buyers", "Without", "`--back-off`", "With base prices too", "Withdrawn", "Live lift"]
    return table(header, rows)


def _cell(days: list[tuple[float, object]]) -> str:
    lifts = [100 * lift for lift, _ in days]
    return f"{np.mean(lifts):.2f} ({np.mean(lifts[-5:]):.2f})"
