"""What a file of configs/papers expects of a figure."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Expected:
    """An entry of `[metadata.figures]`. Without `within`, `percent`, `factor`, `low` or `high` it is only shown."""

    published: float | str = ""
    # The centre of the accepted range, where that is not the published figure.
    centre: float | None = None
    within: float | None = None
    percent: float | None = None
    factor: float | None = None
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        about_centre = sum(key is not None for key in (self.within, self.percent, self.factor))
        if about_centre + (self.low is not None or self.high is not None) > 1:
            raise ValueError("give only one of within, percent, factor, and low or high")
        if about_centre and self.centre is None and isinstance(self.published, str):
            raise ValueError("a range about a centre needs a number in `published` or `centre`")

    def accepted(self) -> tuple[float, float] | None:
        if self.low is not None or self.high is not None:
            return -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        if self.within is None and self.percent is None and self.factor is None:
            return None
        centre = float(self.published) if self.centre is None else self.centre
        if self.factor is not None:
            return centre / self.factor, centre * self.factor
        reach = abs(centre) * self.percent / 100 if self.percent is not None else self.within or 0
        return centre - reach, centre + reach

    def verdict(self, ours: float) -> str:
        """A figure that is not a number misses."""
        accepted = self.accepted()
        return "" if accepted is None else "ok" if accepted[0] <= ours <= accepted[1] else "MISS"
