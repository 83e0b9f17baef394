"""The analysis's methods and thresholds: the [analysis] table of the configuration."""

from dataclasses import dataclass
from typing import Literal

# Raise this with every change that can move a measure, so that trends do not read it as a change in the person.
METHOD_REVISION = 2


@dataclass(frozen=True)
class AnalysisSettings:
    """Every number must be positive."""

    # The shortest and slowest walk are Stone and Skubic's, as in the thesis's section 3.1.
    min_walk_distance_m: float = 1.2
    min_walk_speed_mps: float = 0.127
    sharp_turn_deg: float = 60.0  # within half a metre of path
    max_gap_s: float = 0.5  # no walk or stand-up spans a longer gap in the frames
    max_stand_up_s: float = 8.0
    gait_events: Literal["contacts", "scale-space", "forest"] = "contacts"
    stand_up_detection: Literal["posture", "threshold", "svm", "forest"] = "posture"
    stand_up_duration: Literal["shoulders", "curve-sketch"] = "shoulders"
    models_dir: str | None = None  # retrained models, in place of the shipped ones
