"""Revenue, its share of the bound, and the time of each phase, with default settings."""

import time
from collections import defaultdict
from pathlib import Path

from benchmarks.harness import log_file, table
from reserve_cli import read_log, solve
from reserve_cli.api.solve import solve_log
from reserve_cli.options import SolveOptions

LOGS = [("exchange", 1_000_000), ("exchange", 10_000), ("long-tail", 200_000), ("crowded", 100_000)]
PHASES = {
    "Reading": "Read",
    "Finding baselines": "Baselines",
    "Solving the LP": "LP",
    "Rounding": "Rounding",
    "Polishing": "Polish",
    "Proving the bound": "Bound",
    "Replaying": "Replay",
    "Testing on held-out auctions": "Holdout",
}


class Stopwatch:
    """A progress callback that charges the time to the step last named."""

    def __init__(self, step: str) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.step, self.since = step, time.perf_counter()

    def __call__(self, step: str, done: int = 0, total: int = 0) -> None:
        now = time.perf_counter()
        self.seconds[self.step] += now - self.since
        self.step, self.since = step, now


def run(workdir: Path) -> str:
    solve(log_file(workdir, "exchange", 50_000))  # loads the kernels
    results, phases = [], []
    for shape, auctions in LOGS:
        path, name = log_file(workdir, shape, auctions), f"{shape} {auctions:,}"
        watch = Stopwatch("Reading")
        report = solve_log(read_log(path), SolveOptions(), None, watch).report
        watch("Done")
        revenue, bound = report["revenue"], report["upper_bound"]
        results.append([name, f"{revenue:,.0f}", f"{revenue / bound:.4f}"])
        phases.append([name, *(f"{watch.seconds[phase]:.2f}" for phase in PHASES)])
    return "\n\n".join(
        [
            table(["Log", "Revenue", "Revenue ÷ bound"], results),
            table(["Seconds", *PHASES.values()], phases),
        ]
    )
