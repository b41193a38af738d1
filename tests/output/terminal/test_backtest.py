import pytest

from reserve_cli.output.terminal.show import show_backtest
from tests.output import example_reports as examples
from tests.output.terminal.screen import lines


@pytest.mark.parametrize("columns", [None, 100])
def test_each_period_and_the_total_stand_beside_the_simpler_rules(printed, columns):
    shown = lines(printed(show_backtest, examples.backtest(), examples.SOURCE, columns=columns))
    for line in [
        "Replayed 150 auctions in 3 periods of 1d, each with reserves fitted on the period "
        "before it",
        "Start (UTC) Nightly job Lift No reserves Logged floors One reserve Fill rate Auctions",
        "2026-03-01 110.00 +10.0% 100.00 97.00 102.00 90.0% 50",
        "2026-03-02 * 95.00 -5.0% 100.00 97.00 102.00 90.0% 50",
        "Lift +10.0% over no reserves",
        "It was ahead in 2 of 3 periods, and behind in 1.",
        "Gated 1 period kept the previous reserves, because a guardrail refused the new ones",
        "One reserve for all buyers 306.00 +2.0%",
        "Logged floors 291.00 -3.0%",
    ]:
        assert line in shown


def test_a_censored_backtest_says_nothing_of_no_reserves(printed):
    text = "\n".join(lines(printed(show_backtest, examples.backtest(censored=True), {})))
    assert "Lift +10.0% over the floors in force\nFill rate 90.0% of logged auctions only" in text
    assert "Censored bids under the floors" in text
    assert "Fill (logged only)" in text
    assert "no reserves" not in text.lower()


def test_hundreds_of_periods_are_summed_into_a_short_table(printed):
    backtest = examples.long_backtest(500)
    shown = lines(printed(show_backtest, backtest, {}))
    rows = [line.replace("* ", "").split() for line in shown if line.startswith("2026-")]
    assert len(rows) == 56
    assert rows[1][:2] == ["2026-03-01", "09:00"]
    total = sum(float(row[2].replace(",", "")) for row in rows)
    assert total == pytest.approx(backtest["revenue"], abs=0.005 * len(rows))
    assert any(line.startswith("Each row covers up to 9 periods") for line in shown)
