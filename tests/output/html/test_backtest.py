"""What the page of a backtest says."""

import re

import pytest

from reserve_cli.output.html import svg
from reserve_cli.output.html.page import render_backtest
from tests.output import example_reports as examples
from tests.output.html.samples import HOSTILE, text_of, verdict_of


def test_the_page_gives_the_total_and_each_period():
    backtest = examples.backtest(house_rules=examples.HOUSE_RULES, fallback_revenue=30.0)
    page = render_backtest(backtest, examples.SOURCE)
    assert verdict_of(page) == (
        "plain",
        "Over 3 periods, the nightly job would have earned 10.0% more than no reserves. It was "
        "ahead in 2 of 3 periods, and behind in 1.",
    )
    for words in [
        "No reserves (house rules alone) 300.00 0.0%",
        "One reserve for all buyers 306.00 +2.0%",
        "Logged floors 291.00 -3.0%",
        "330.00 (300.00 from sales, 30.00 from the fallback)",
        "2026-03-02 * 95.00 -5.0% 100.00 97.00 102.00 90.0% 50",
    ]:
        assert words in text_of(page)
    assert "/data" not in page


def test_the_charts_plot_the_lift_and_the_cumulative_gain(monkeypatch):
    figures = []
    monkeypatch.setattr(svg, "inline", figures.append)
    render_backtest(examples.backtest(), {})
    lift, gain = (
        {line.get_color(): list(line.get_ydata()) for line in figure.axes[0].lines}
        for figure in figures
    )
    assert lift[svg.GREEN] == pytest.approx([0.1, -0.05, 0.25])
    assert (gain[svg.GREEN], gain[svg.GREY], gain[svg.ORANGE]) == ([10, 5, 30], [2, 4, 6], [5])


@pytest.mark.parametrize(("revenue", "tone"), [(101.0, "unsure"), (90.0, "bad")])
def test_a_simpler_rule_that_earns_more_is_named(revenue, tone):
    found_tone, words = verdict_of(render_backtest(examples.backtest([revenue]), {}))
    assert found_tone == tone
    assert "One reserve for all buyers would have earned more" in words


def test_a_censored_backtest_says_nothing_of_no_reserves():
    text = text_of(render_backtest(examples.backtest(censored=True), {}))
    assert "10.0% more than the floors in force" in text
    assert "were not logged" in text
    assert "no reserves" not in text.lower()


def test_a_base_that_earns_nothing_gives_no_lift():
    backtest = examples.backtest([110.0], lift=None, warnings=HOSTILE, currency=HOSTILE[0])
    for part in (backtest, *backtest["periods"]):
        part["baselines"] = {"zero": 0.0, "uniform": 102.0}
    page = render_backtest(backtest, {})
    assert "would have earned 110.00." in text_of(page)
    assert "2026-03-01 110.00 n/a 0.00 102.00" in text_of(page)
    assert not re.search(r"\b(None|nan|inf)\b|<img", page)


def test_hundreds_of_periods_are_all_listed():
    page = render_backtest(examples.long_backtest(500), {})
    assert page.count("<tr><th><bdi>2026-") == 500
    assert "Each point covers up to 9 periods" in page
