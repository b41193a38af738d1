"""The result of comparing two sets of reserves."""

from typing import TypedDict

# What a lift can be measured against. Where a report does not say, it is NO_RESERVES.
NO_RESERVES, FLOORS_IN_FORCE = "no_reserves", "floors_in_force"


class Lift(TypedDict):
    """A lift with its 95% interval. One auction gives no interval."""

    lift: float | None
    lift_low: float | None
    lift_high: float | None
