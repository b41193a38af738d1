"""The settings of a solve. Each field is the flag of the same name."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real

from reserve_cli.errors import InputError

METHODS = ("lp", "greedy", "uniform")
SOLVERS = ("auto", "glop", "stream")
GRIDS = ("auto", "bids", "quantile", "linear")
RULES = ("eager", "lazy")
MAX_SAMPLES = 1_000_000
MAX_PRICE = 1e100


@dataclass(frozen=True)
class SolveOptions:
    """Checks itself, and names the flag at fault."""

    method: str = "lp"
    lp: str = "auto"
    grid: str = "auto"
    candidates: int | None = None
    samples: int = 200
    seed: int = 0
    polish: bool = True
    time_limit: float | None = None
    holdout: float = 0.2
    robust: bool = False
    min_reserve: float | None = None
    max_reserve: float | None = None
    max_change: float | None = None
    min_fill: float | None = None
    min_lift: float | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("lp", self.lp, SOLVERS)
        check_choice("grid", self.grid, GRIDS)
        self._number("candidates", "a whole number from 2 up", 2, whole=True)
        self._number("samples", f"from 1 to {MAX_SAMPLES:,}", 1, MAX_SAMPLES, whole=True)
        self._number("seed", "a whole number from 0 up", 0, whole=True)
        self._number("time_limit", "a number of seconds, 0 or more", 0)
        self._number("holdout", "a share from 0 to 0.95 (0.2 is 20%)", 0, 0.95)
        self._number("min_reserve", "a price, 0 or more", 0, MAX_PRICE)
        self._number("max_reserve", "a price, 0 or more", 0, MAX_PRICE)
        self._number("max_change", "a share, 0 or more (0.2 is 20%)", 0, MAX_PRICE)
        self._number("min_fill", "a share from 0 to 1 (0.9 is 90%)", 0, 1)
        self._number("min_lift", "a share from -1 up (0.02 is 2%)", -1)
        self._check_together()

    @property
    def has_limits(self) -> bool:
        return self != self.without_limits()

    def without_limits(self) -> "SolveOptions":
        return replace(self, min_reserve=None, max_reserve=None, max_change=None, min_fill=None)

    def _number(
        self, name: str, wanted: str, low: float, high: float = math.inf, whole: bool = False
    ) -> None:
        value = getattr(self, name)
        if value is None and getattr(SolveOptions, name) is None:
            return
        is_number = isinstance(value, Integral if whole else Real)
        if is_number:
            number = int(value) if whole else float(value) + 0.0  # -0.0 would be written out
            if low <= number <= high and number != math.inf:
                object.__setattr__(self, name, number)
                return
        raise InputError(f"--{name.replace('_', '-')} must be {wanted}, not {value}.")

    def _check_together(self) -> None:
        if self.max_reserve is not None and (self.min_reserve or 0) > self.max_reserve:
            raise InputError(
                f"--min-reserve {self.min_reserve:g} is above --max-reserve {self.max_reserve:g}, "
                "so no reserve is allowed. Change one of them."
            )
        if self.min_lift is not None and self.holdout == 0:
            raise InputError(
                "--min-lift is tested on held-out auctions, and --holdout 0 leaves none. "
                "Drop one of the two."
            )
        if self.robust and self.method != "lp":
            raise InputError(
                f"--robust and --method {self.method} are two ways to choose the reserves. "
                "Drop one of the two."
            )
        if self.grid == "bids" and self.candidates is not None:
            raise InputError(
                "--grid bids makes every bid a candidate, so --candidates has no effect. "
                "Drop it, or use --grid quantile."
            )


def check_choice(flag: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"--{flag} must be one of {', '.join(choices)}, not {value!r}.")
