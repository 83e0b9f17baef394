"""The tracker's thresholds: the [tracker] table of the configuration."""

from dataclasses import dataclass
from typing import Annotated


@dataclass(frozen=True)
class TrackerSettings:
    """Every value must be positive."""

    range_m: Annotated[float, "Readings beyond this are ignored"] = 7.0
    fade_s: Annotated[float, "A thing that has been still this long becomes background"] = 8.0
    hidden_s: Annotated[float, "A track ends this long after its person has left"] = 3.0
    fall_within_s: Annotated[float, "A fall takes the head from 1.1 m down to 0.68 m in at most this long"] = 0.9
    long_lie_s: Annotated[float, "This long on the floor is a long lie"] = 120.0
    person_model: Annotated[str | None, "A retrained person forest, in place of the shipped one"] = None
    joint_model: Annotated[str | None, "Retrained joint networks, in place of the shipped ones"] = None
