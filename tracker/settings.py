"""The tracker's thresholds: the [tracker] table of the configuration."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrackerSettings:
    """Every value must be positive."""

    range_m: float = 7.0  # readings beyond this are ignored
    fade_s: float = 8.0  # a thing that has been still this long becomes background
    hidden_s: float = 3.0  # a person out of sight this long loses their track
    fall_within_s: float = 0.9  # a fall takes the head from 1.1 m down to 0.68 m in at most this long
    long_lie_s: float = 120.0  # time on the floor that is reported by itself
    person_model: str | None = None  # a retrained person forest, in place of the shipped one
    joint_model: str | None = None  # retrained joint networks, in place of the shipped ones
