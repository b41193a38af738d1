"""The bars that set the reserves' revenue against simpler rules and the upper bound."""

from dataclasses import dataclass

from reserve_cli.report import Report


@dataclass(frozen=True)
class Bar:
    """One rule's revenue. The bar is its gain over no reserves, in percent of the track's width."""

    kind: str  # the CSS class
    label: str
    note: str
    revenue: float
    lift: float | None
    zero: float
    start: float
    width: float


def bars(report: Report, command: str) -> list[Bar]:
    """Alternatives by revenue, with the bound after them and the other auction rule last."""
    baselines = report.get("baselines")
    if baselines is None:
        return []
    baseline, guardrails = report.get("baseline"), report.get("guardrails")
    earlier = "Previous reserves" if command == "solve" else "Baseline reserves"
    limits = " within the guardrails" if guardrails else ""
    rules = [
        ("other", "No reserves", "", baselines["zero"]),
        ("other", "Logged floors", "as in the log", report.get("logged_floor_revenue")),
        ("other", earlier, "", baseline["revenue"] if baseline else None),
        ("other", "Uniform", "one reserve for all buyers", baselines.get("uniform")),
        ("other", "Greedy", "a simpler per-buyer method", baselines.get("greedy")),
        ("ours", "These reserves", "", report["revenue"]),
    ]
    apart = [
        ("bound", "Upper bound", f"nothing{limits} earns more", report.get("upper_bound")),
        ("lazy", "Lazy reserves", "another auction rule", baselines.get("lazy")),
    ]
    rows = [(*row[:3], row[3]) for row in rules if row[3] is not None]
    rows.sort(key=lambda row: row[3])
    rows += [(*row[:3], row[3]) for row in apart if row[3] is not None]

    zero = baselines["zero"]
    low = min(row[3] for row in rows)
    span = max(row[3] for row in rows) - low
    scale = 100 / span if span > 1e-9 * zero else 0.0
    return [
        Bar(
            kind,
            label,
            note,
            revenue,
            lift=revenue / zero - 1 if zero else None,
            zero=(zero - low) * scale,
            start=(min(revenue, zero) - low) * scale,
            width=abs(revenue - zero) * scale,
        )
        for kind, label, note, revenue in rows
    ]
