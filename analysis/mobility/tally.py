"""Sums from which the mobility model is read. They add up, so a week equals the model of all its walks together."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, Self


@lru_cache(maxsize=4096)
def _t_95(degrees_of_freedom: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.975))


class Moments(NamedTuple):
    """Sums over values x with weights w. Stored as a list, so the order is fixed."""

    n: int
    w: float
    wx: float
    wxx: float
    ww: float
    wwx: float
    wwxx: float
    low: float
    high: float

    @classmethod
    def of(cls, x: float, w: float = 1.0) -> Self:
        return cls(1, w, w * x, w * x * x, w * w, w * w * x, w * w * x * x, x, x)

    @classmethod
    def merged(cls, parts: Iterable["Moments"]) -> Self:
        n, *sums, low, high = zip(*parts, strict=True)
        return cls._make([sum(n), *map(math.fsum, sums), min(low), max(high)])

    @property
    def mean(self) -> float:
        return self.wx / self.w

    @property
    def _spare_n(self) -> float:
        """One less than Kish's effective sample size (Survey Sampling, 1965), which is n when weights are equal."""
        return max(self.w * self.w / self.ww - 1, 1e-9)

    @property
    def sd(self) -> float | None:
        if self.n < 2:
            return None
        return math.sqrt(max(self.wxx / self.w - self.mean**2, 0.0) * (1 + 1 / self._spare_n))

    @property
    def margin_95(self) -> float | None:
        """Half the 95 % interval of the mean: Student's t on the variance of a ratio estimator."""
        if self.n < 2:
            return None
        squares = max(self.wwxx - 2 * self.mean * self.wwx + self.mean**2 * self.ww, 0.0)
        return _t_95(max(round(self._spare_n, 1), 1.0)) * math.sqrt(squares * (1 + 1 / self._spare_n)) / self.w


@dataclass
class Tally:
    """One stretch of time. Names are "section.measure" and are stored; one that is absent counts as nothing."""

    totals: dict[str, float] = field(default_factory=dict)
    moments: dict[str, Moments] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # why a measure has no moments
    gaps: dict[str, float] = field(default_factory=dict)  # seconds not observed, by cause

    @classmethod
    def merged(cls, parts: Iterable["Tally"]) -> Self:
        whole = cls()
        moments: dict[str, list[Moments]] = {}
        for part in parts:
            for sums, more in ((whole.totals, part.totals), (whole.gaps, part.gaps)):
                for name, amount in more.items():
                    sums[name] = sums.get(name, 0) + amount
            for name, one in part.moments.items():
                moments.setdefault(name, []).append(one)
            whole.reasons |= part.reasons
        whole.moments = {name: Moments.merged(several) for name, several in moments.items()}
        whole.reasons = {name: why for name, why in whole.reasons.items() if name not in moments}
        return whole

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        moments = {name: Moments._make(sums) for name, sums in stored["moments"].items()}
        return cls(stored["totals"], moments, stored["reasons"], stored["gaps"])
