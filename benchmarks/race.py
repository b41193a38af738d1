"""Race the streaming solver against general LP solvers, and the whole fit against heuristics.

Every solver gets the same grid and one thread, and must come within 0.1% of the LP's optimum. The
rules favour the rivals:

- Ours must prove that it is that close, by its own dual value. A rival only has to be that close:
  its time is that of its quickest such setting, chosen with hindsight.
- A rival's q is judged by the exact objective there, so its other variables may be infeasible.
- Building a rival's model is not timed. Choosing our grid is.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.problems import HEURISTIC, make_problem, market_of
from benchmarks.race_report import OURS, Finish, Fit, SizeResult, draw, tabulate
from benchmarks.rivals import RIVALS, Rival
from benchmarks.workloads import SHAPES, bid_log
from reserve_cli import read_log, solve
from reserve_cli.api.bid_log import BidLog
from reserve_cli.arrays import Floats
from reserve_cli.auction.replay import revenue_and_fill
from reserve_cli.auction.shard import Shard, join_shards
from reserve_cli.optimize import baselines
from reserve_cli.optimize.lp.candidates import choose_candidates
from reserve_cli.optimize.lp.glop import run_glop
from reserve_cli.optimize.lp.model import build_model, merge_identical
from reserve_cli.optimize.lp.solution import distribution_of
from reserve_cli.optimize.lp.stream import solve_by_streaming
from reserve_cli.optimize.lp.stream_pass import lp_value
from reserve_cli.optimize.prices.ladder import Ladder
from reserve_cli.optimize.problem import Problem
from reserve_cli.options import SolveOptions

SIZES = (100, 300, 1_000, 3_000, 10_000, 100_000, 1_000_000)
CAP = 20.0  # seconds for one run of one rival
OUR_CAP = 120.0  # ours alone goes on to the largest logs
MARGIN = 0.001
PLOT = Path(__file__).parents[1] / "docs" / "img" / "race.png"

_QUANTILES = 16
_MOST_VARIABLES = 3_000_000  # a few GiB inside a solver
_MOST_PASSES = 5_000
_EXACT_AUCTIONS = 500  # up to this many, the simplex gives the optimum itself
_RIVAL_AUCTIONS = 10_000  # past this, finding the optimum that judges the rivals takes too long
_REFERENCE_GAP = MARGIN / 10
_REPEAT_UNDER = 1.0  # seconds; such a run counts as the best of three

R = TypeVar("R")


@dataclass(frozen=True)
class ReferenceLp:
    """One LP, with numbers that its optimum lies between."""

    problem: Problem
    shard: Shard
    grid: Ladder
    optimum_low: float
    optimum_high: float

    @classmethod
    def of(cls, problem: Problem) -> "ReferenceLp":
        shard = merge_identical(join_shards(list(problem.market.map(merge_identical))))
        grid = choose_candidates(problem, _QUANTILES).grid
        if problem.market.auctions <= _EXACT_AUCTIONS:
            model = build_model(shard, grid)
            if optimum := run_glop(model, np.inf, np.inf):
                value = float(model.objective @ optimum.values)
                return cls(problem, shard, grid, value, value)
        close = solve_by_streaming(problem, _REFERENCE_GAP, 4 * _MOST_PASSES).certify()
        if close.stopped_by != "gap":
            raise RuntimeError("The optimum is not known closely enough to judge the race.")
        return cls(problem, shard, grid, close.value, close.value / (1 - _REFERENCE_GAP))

    def shortfall(self, variables: Floats) -> float:
        """At most how far under the optimum, as a share, the objective at these q is."""
        q = distribution_of(self.grid, variables[: len(self.grid.price)])
        return 1 - self.problem.market.sum(lp_value, q, np.zeros(1)) / self.optimum_high


def run(workdir: Path, sizes: Sequence[int] = SIZES, cap: float = CAP, plot: Path = PLOT) -> str:
    """Draw the plot and return the table. Each winning setting is left in `workdir`/race.json."""
    _run_size(30, RIVALS, CAP)  # loads every library and kernel
    results, running = [], list(RIVALS)
    for auctions in sizes:
        print(f"Racing on {auctions:,} auctions", file=sys.stderr)
        running = running if auctions <= _RIVAL_AUCTIONS else []
        results.append(_run_size(auctions, running, cap))
        running = [rival for rival in running if results[-1].finishes[rival.name].seconds]
    (workdir / "race.json").write_text(json.dumps([asdict(result) for result in results], indent=1))
    names = [OURS, *(rival.name for rival in RIVALS)]
    draw(results, names, cap, plot)
    return tabulate(results, names, cap)


def _run_size(auctions: int, rivals: Sequence[Rival], cap: float) -> SizeResult:
    log = read_log(bid_log(SHAPES["exchange"], auctions), threads=1)
    problem = make_problem(log, SolveOptions(grid="quantile", candidates=_QUANTILES))
    # A bid is at least one variable in every model.
    reference = ReferenceLp.of(problem) if rivals and log.bids <= _MOST_VARIABLES else None
    finishes = {OURS: run_ours(problem, reference)}
    for rival in rivals:
        finishes[rival.name] = (
            run_rival(rival, reference, cap) if reference else Finish(None, "too large")
        )
    return SizeResult(auctions, finishes, _fits(log))


def run_ours(problem: Problem, reference: ReferenceLp | None) -> Finish:
    capped = replace(problem, work=replace(problem.work, deadline=time.time() + OUR_CAP))
    seconds, streamed = _timed(lambda: solve_by_streaming(capped, MARGIN, _MOST_PASSES))
    solution = streamed.certify()
    if solution.stopped_by != "gap":
        return Finish(None, "no proof")
    if reference and not (
        (1 - MARGIN) * reference.optimum_low
        <= solution.value
        <= reference.optimum_high * (1 + 1e-9)
    ):
        raise RuntimeError(f"The streaming solver's proof of {solution.value} is false.")
    return Finish(seconds, "certified")


def run_rival(rival: Rival, reference: ReferenceLp, cap: float) -> Finish:
    if rival.count(reference.shard, reference.grid) > _MOST_VARIABLES:
        return Finish(None, "too large")
    model = rival.build(reference.shard, reference.grid)
    best = Finish(None, f"over {cap:g} s")
    for setting in rival.settings:
        # A setting that is slower than the best so far need not finish.
        attempt = partial(rival.solve, model, setting, min(cap, max(best.seconds or cap, 1.0)))
        seconds, variables = attempt()
        in_time = variables is not None and seconds <= cap
        if variables is not None and in_time and reference.shortfall(variables) <= MARGIN:
            if seconds < _REPEAT_UNDER:
                seconds = min(seconds, attempt()[0], attempt()[0])
            if best.seconds is None or seconds < best.seconds:
                best = Finish(seconds, setting)
        if rival.tightening and (best.seconds or not in_time):
            break
    return best


def _fits(log: BidLog) -> dict[str, Fit]:
    """Each rule's reserves from the log in memory, all replayed under the eager rule."""

    def default() -> Floats:
        prices = solve(log, holdout=0).prices
        return np.array([prices[buyer] for buyer in log.buyers])

    rules: dict[str, Callable[[], Floats]] = {
        "Default fit": default,
        "Greedy": lambda: baselines.greedy(make_problem(log, HEURISTIC)),
        "Lazy reserves, eager rule": lambda: baselines.lazy(make_problem(log, HEURISTIC)),
    }
    market, fits = market_of(log), {}
    for name, rule in rules.items():
        seconds, reserves = _timed(rule)
        fits[name] = Fit(
            seconds, revenue_and_fill(market, reserves)[0][0] / market.zero_revenue - 1
        )
    return fits


def _timed(work: Callable[[], R]) -> tuple[float, R]:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        if times[0] >= _REPEAT_UNDER:
            break
    return min(times), result


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(run(Path(folder)))
