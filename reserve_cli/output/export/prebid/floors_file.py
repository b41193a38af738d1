"""Reserves as a Prebid floors file (schema 2), the form that Prebid fetches from a URL."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from reserve_cli.auction.reserve_table import ReserveTable, Segment
from reserve_cli.notices import Notice
from reserve_cli.output.export.exporters import Export, ExportOptions
from reserve_cli.output.export.prebid import pitfalls, rules
from reserve_cli.output.export.prebid.currency import in_one_currency, requested_currency
from reserve_cli.output.export.prebid.expansion import final_prices
from reserve_cli.output.export.prebid.fields import field_names
from reserve_cli.output.export.prebid.rules import WILDCARD, Rule, round_floor
from reserve_cli.output.wording import price, quoted, segment_label
from reserve_cli.report import Result

# A schema needs at least one field. Prebid.js and both servers have this one built in.
_PLACEHOLDER_FIELD = "mediaType"


@dataclass(frozen=True)
class _Model:
    """The floors before rounding."""

    fields: list[str]
    reserves: dict[Rule, float]
    default: float


def export(result: Result, options: ExportOptions) -> Export:
    """Per-bidder floors, or one floor per segment for a result of `--method uniform`."""
    warnings: list[Notice] = []
    currency = requested_currency(result, options.currency)
    table, currency = in_one_currency(result.reserves, currency, warnings)
    model = _model(table, result.settings.get("method") == "uniform", warnings)
    rate = _skip_rate(options.control_share)
    floors = {
        "floorsSchemaVersion": 2,
        "currency": currency,
        **({} if options.control_share is None else {"skipRate": rate}),
        "modelGroups": [_model_group(model, currency)],
    }
    data = json.dumps(floors, separators=(",", ":")).encode() + b"\n"

    buyers = {buyer for _, buyer in table.rows}
    warnings += _slice_warnings(options.control_share, result)
    warnings += pitfalls.price_warnings([*model.reserves.values(), model.default])
    warnings += pitfalls.vocabulary_warnings(model.fields, model.reserves)
    warnings += pitfalls.browser_warnings(model.fields, model.reserves)
    warnings += pitfalls.server_warnings(model.fields, buyers, len(model.reserves), len(data), rate)
    return Export(data, warnings)


def _model(table: ReserveTable, uniform: bool, warnings: list[Notice]) -> _Model:
    columns, prices = final_prices(table)
    bidder, *fields = field_names(columns)
    anywhere = (None,) * len(columns)
    default = prices.pop((None, *anywhere))
    if not uniform or not _is_uniform(table, warnings):
        reserves = rules.spelled((bidder, *columns), prices, warnings)
        return _Model([bidder, *fields], reserves, default)
    shared = {match[1:]: reserve for match, reserve in prices.items() if match[0] is not None}
    if any(reserve < table.default for reserve in table.rows.values()):
        text = (
            "With no bidder field, a new buyer gets the same floor as the others, which can be "
            f"lower than the result's default_reserve of {price(table.default)}."
        )
        warnings.append(Notice("below_default", text))
    default = shared.get(anywhere, default)  # which a new segment gets
    if not fields:
        return _Model([_PLACEHOLDER_FIELD], {(WILDCARD,): default}, default)
    return _Model(fields, rules.spelled(columns, shared, warnings), default)


def _is_uniform(table: ReserveTable, warnings: list[Notice]) -> bool:
    """Whether all buyers share a price in each segment. If not, a warning says why."""
    if difference := next(_differences(table), None):
        text = (
            f"These reserves come from --method uniform, but {difference}. The file therefore has "
            "per-bidder floors, which Prebid Server Go cannot use. For one floor per segment, "
            "solve without --previous, --limits and --base-by, and do not edit the result."
        )
        warnings.append(Notice("not_uniform", text))
    return difference is None


def _differences(table: ReserveTable) -> Iterator[str]:
    if (base := table.base) and (base.buyer_factors or base.flat_buyers or base.buyer_limits):
        yield "some buyers have base prices or limits of their own"
    first: dict[Segment, tuple[str, float]] = {}
    for (segment, buyer), reserve in sorted(table.rows.items()):
        other, shared = first.setdefault(segment, (buyer, reserve))
        if reserve != shared:
            label = segment_label(dict(zip(table.segment_by, segment, strict=False)))
            yield (
                f"{quoted([other])} has {price(shared)} and {quoted([buyer])} has "
                f"{price(reserve)} in {label}"
            )


def _model_group(model: _Model, currency: str) -> dict[str, Any]:
    delimiter = rules.free_delimiter(model.reserves)
    # Prebid Server refuses a model without rules.
    reserves = model.reserves or {(WILDCARD,) * len(model.fields): model.default}
    group = {
        "schema": {"fields": model.fields, "delimiter": delimiter},
        "values": {delimiter.join(rule): round_floor(reserves[rule]) for rule in sorted(reserves)},
        "default": round_floor(model.default),
    }
    # Prebid's analytics report the version with each bid, which ties a bid to these floors.
    digest = hashlib.sha256(json.dumps([currency, group]).encode()).hexdigest()
    return {"modelWeight": 100, "modelVersion": f"reserve-{digest[:12]}", **group}


def _skip_rate(share: float | None) -> float:
    """The percentage of auctions that Prebid runs without floors."""
    rate = float(Decimal(str(share or 0)) * 100)  # in binary, 0.07 * 100 is 7.000000000000001
    return int(rate) if rate.is_integer() else rate


def _slice_warnings(share: float | None, result: Result) -> Iterator[Notice]:
    if share is None and result.settings.get("control_share"):
        yield Notice(
            "no_skip_rate",
            "These reserves were solved with a control slice, but this file sets none aside. "
            "Add --control-share, unless your Prebid configuration sets skipRate.",
        )
    if (rate := _skip_rate(share)) % 1:
        yield Notice(
            "fractional_skip_rate",
            f"Prebid Server takes only a whole percentage as skipRate, so {rate:g} works only in "
            "Prebid.js. For Prebid Server, give --control-share in steps of 0.01.",
        )
