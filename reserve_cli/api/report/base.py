"""The report's account of a table's base prices."""

import math
from collections import Counter

from reserve_cli.auction.base_prices import BasePrices
from reserve_cli.auction.log import AuctionLog
from reserve_cli.optimize.base.model import count_values
from reserve_cli.report import BaseColumn, BaseFactor, BaseReport

_STRONGEST = 12


def base_report(log: AuctionLog, base: BasePrices) -> BaseReport:
    counts = log.sum(count_values, [*map(len, log.base_labels.values())]) if log.base_labels else ()
    listed = Counter((column, buyer is None) for buyer, column, _, _ in base.entries())
    explained, columns, factors = base.learnt.explained, [], []
    used = {column.casefold(): column for column in (*explained, *base.factor_columns)}
    for (name, labels), bids in zip(log.base_labels.items(), counts, strict=True):
        if (column := used.get(name.casefold())) is None:
            continue
        columns.append(
            BaseColumn(
                column=column,
                values=int((bids > 0).sum()),
                factors=listed[column, True],
                buyer_factors=listed[column, False],
                explained=explained.get(column),
            )
        )
        shared, shares = base.factors.get(column, {}), (bids / bids.sum()).tolist()
        factors += [
            BaseFactor(column=column, value=value, factor=shared[value], share=share)
            for value, share in zip(labels, shares, strict=True)
            if share and value in shared
        ]
    factors.sort(key=lambda row: -row["share"] * math.log(row["factor"]) ** 2)
    return BaseReport(
        column=base.column,
        columns=sorted(columns, key=lambda row: -(row["explained"] or 0)),
        strongest=factors[:_STRONGEST],
        flat_buyers=sorted(base.flat_buyers),
    )
