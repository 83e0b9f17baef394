"""The tracker's thresholds: the [tracker] table of the configuration."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrackerSettings:
    """Every value must be positive."""

    range_m: float = 7.0  # readings beyond this are ignored
    fade_s: float = 8.0  # a thing that has been still this long becomes background
    hidden_s: float = 3.0  # a person out of sight this long loses their track
    fall_speed_mps: float = 1.0  # the slowest descent of the head that is a fall
    long_lie_s: float = 120.0  # time on the floor that is reported by itself
    person_model: str | None = None  # a retrained person forest, in place of the shipped one
