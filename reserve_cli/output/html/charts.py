"""A buyer's revenue curve above their bids, drawn by matplotlib as inline SVG.

No text from the log enters a chart. Names stand in the HTML around it, where they are escaped and
wrapped, and set in fonts that matplotlib may lack.
"""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from reserve_cli.errors import ReserveError
from reserve_cli.report import BuyerCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GREEN, _ORANGE, _GREY, _PALE = "#0b6e5f", "#c2500a", "#5b6670", "#b9c4cc"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # real text, in the page's font
    "font.size": 10,
    "text.color": _GREY,
    "axes.edgecolor": _PALE,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "grid.color": "#e8ecef",
    "xtick.color": _PALE,
    "xtick.labelcolor": _GREY,
    "ytick.labelcolor": _GREY,
    "ytick.left": False,
}


def curve_chart(curve: BuyerCurve, number: int) -> Markup:
    """The `<svg>` element. `number` keeps its ids apart from those of the page's other charts."""
    with _matplotlib(salt=str(number)):
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        figure = Figure(figsize=(4.4, 3.3))
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        figure.subplots_adjust(left=0.16, right=0.96, top=0.92, bottom=0.09, hspace=0.36)
        _draw_revenue(top, curve)
        _draw_bids(bottom, curve)
        top.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
        bottom.yaxis.set_major_locator(MaxNLocator(2, steps=(1, 2, 5, 10), integer=True))
        bottom.xaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
        for axis in (top.yaxis, bottom.yaxis, bottom.xaxis):
            axis.set_major_formatter(lambda value, _: _tick(value))
        text = io.StringIO()
        figure.savefig(text, format="svg", transparent=True)
    return _inline(text.getvalue())


def gains(curve: BuyerCurve) -> list[float]:
    """Revenue at each price, less the revenue when this buyer has no reserve."""
    at_zero = curve.revenue[0]
    # Rounding in the sums would otherwise fill the axis of a flat curve.
    return [r - at_zero if abs(r - at_zero) > 1e-12 * at_zero else 0.0 for r in curve.revenue]


def _draw_revenue(axes: "Axes", curve: BuyerCurve) -> None:
    gain = gains(curve)
    axes.set_title("Revenue gained at each reserve")
    axes.axhline(0, color=_PALE, linewidth=1)
    axes.plot(curve.prices, gain, color=_GREEN, linewidth=1.8)
    axes.axvline(curve.reserve, color=_ORANGE, linewidth=1.2, linestyle="--", clip_on=False)
    chosen = gain[curve.prices.index(curve.reserve)]
    axes.plot(curve.reserve, chosen, "o", color=_ORANGE, markeredgecolor="white", clip_on=False)
    axes.tick_params(bottom=False)
    axes.spines["bottom"].set_visible(False)
    if not any(gain):
        axes.set_ylim(-1, 1)
    elif min(gain) < (low := min(-2 * max(gain), min(gain) / 4, 1.2 * chosen)):
        # Shutting a big buyer out loses so much that showing it all would flatten the peak.
        axes.set_ylim(low, max(gain) - 0.1 * low)


def _draw_bids(axes: "Axes", curve: BuyerCurve) -> None:
    axes.set_title("Bids at each price")
    if curve.bid_counts:
        axes.stairs(curve.bid_counts, curve.bid_edges, fill=True, color=_PALE, linewidth=0)
    axes.axvline(curve.reserve, color=_ORANGE, linewidth=1.2, linestyle="--", clip_on=False)
    axes.set_xlim(0, curve.prices[-1] or 1)
    axes.set_ylim(0, 1.1 * max([1, *curve.bid_counts]))


def _tick(value: float) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1000 * size:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"


@contextmanager
def _matplotlib(salt: str) -> Iterator[None]:
    """matplotlib in our style, whatever the user's matplotlibrc, and silent.

    With no writable home it logs warnings as it loads, then does well with a temporary folder.
    """
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        try:
            import matplotlib.figure
        except OSError as error:
            raise ReserveError(
                f"Cannot load matplotlib to draw the report's charts: {error}"
            ) from error
        with matplotlib.rc_context():
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(_STYLE | {"svg.hashsalt": salt})
            yield
    finally:
        logger.setLevel(level)


def _inline(svg: str) -> Markup:
    """Drop what only suits a file of its own: prologue, dated metadata, size, global style."""
    svg = svg[svg.index("<svg") :]
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg, flags=re.DOTALL)
    svg = re.sub(r'^<svg[^>]*?( viewBox="[^"]*")[^>]*>', r'<svg\1 aria-hidden="true">', svg)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)  # the same in every chart
    return Markup(re.sub(r"\s+", " ", svg))
