"""The paper's study, on a few instances."""

import shutil

import numpy as np
import pytest

from benchmarks import paper, paper_report
from reserve_cli import evaluate


def test_bids_follow_the_papers_distribution():
    logs = np.log(paper.Instance(0.7, -0.2).bids(200_000, np.random.default_rng(0)))
    assert logs.mean(axis=0) == pytest.approx([0, 0.7], abs=0.002)
    assert logs.std(axis=0) == pytest.approx([0.1, 0.1], abs=0.002)
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(-0.2, abs=0.02)


def test_each_test_log_earns_what_evaluate_says():
    bids = paper.Instance(0.1, 0.0).bids(3 * paper.AUCTIONS, np.random.default_rng(0))
    prices = dict(zip(paper.BUYERS, [0.95, 1.1], strict=True))
    expected = [evaluate(paper.as_log(part), prices)["revenue"] for part in np.split(bids, 3)]
    assert paper.replay(bids, np.array(list(prices.values()))) == pytest.approx(expected)


@pytest.mark.parametrize("mu", [0.0, 0.1, 0.3, 0.8])
def test_greedy_takes_each_buyers_best_price_on_the_linear_grid_or_else_zero(mu):
    bids = paper.Instance(mu, 0.2).bids(paper.AUCTIONS, np.random.default_rng(0))
    grid = np.linspace(0, bids.max(), paper.CANDIDATES)
    expected = []
    for own, other in (bids.T, bids.T[::-1]):
        expected.append(max(grid, key=lambda r: ((r - other) * (other <= r) * (r <= own)).sum()))
    if paper.replay(bids, np.array(expected))[0] <= bids.min(axis=1).sum():
        expected = [0, 0]
    assert paper.grid_greedy(paper.as_log(bids)).tolist() == expected


def test_the_study_runs_and_rewrites_only_its_table(tmp_path):
    study = paper.run_study(instances=2)
    for outcome in (outcome for outcomes in study.values() for outcome in outcomes):
        on_grid = max(outcome.training["greedy"], outcome.training["lpr"])
        assert on_grid <= outcome.lp_value * (1 + 1e-9)
        assert max(outcome.training.values()) <= outcome.upper_bound
        assert {len(revenues) for revenues in outcome.tests.values()} == {paper.TEST_LOGS}

    page = shutil.copy(paper_report.DOCS / "paper-study.md", tmp_path / "paper-study.md")
    before = page.read_text(encoding="utf-8").splitlines()
    table = paper_report.write_report(study, tmp_path).splitlines()
    first = before.index(paper_report.BEGIN) + 1
    after = [*before[:first], *table, *before[first + len(table) :]]
    assert page.read_text(encoding="utf-8").splitlines() == after
    plots = sorted(path.name for path in (tmp_path / "img").iterdir())
    assert plots == ["paper-test.png", "paper-training.png"]
