"""The analysis's methods and thresholds: the [analysis] table of the configuration."""

from dataclasses import dataclass
from typing import Annotated, Literal

# Raise this with every change that can move a measure, so that trends do not read it as a change in the person.
METHOD_REVISION = 2


@dataclass(frozen=True)
class AnalysisSettings:
    """Every number must be positive."""

    # The shortest and slowest walk are Stone and Skubic's, as in the thesis's section 3.1.
    min_walk_distance_m: Annotated[float, "The shortest walk"] = 1.2
    min_walk_speed_mps: Annotated[float, "The slowest walk"] = 0.127
    sharp_turn_deg: Annotated[float, "A turn of this much within half a metre ends a walk"] = 60.0
    max_gap_s: Annotated[float, "No walk or stand-up spans a longer gap in the frames"] = 0.5
    max_stand_up_s: Annotated[float, "The slowest stand-up"] = 8.0
    gait_events: Annotated[Literal["contacts", "scale-space", "forest"], "How steps are timed"] = "contacts"
    stand_up_detection: Annotated[Literal["posture", "threshold", "svm", "forest"], "How stand-ups are found"] = (
        "posture"
    )
    stand_up_duration: Annotated[Literal["shoulders", "curve-sketch"], "How stand-ups are timed"] = "shoulders"
    models_dir: Annotated[str | None, "A folder of retrained models, in place of the shipped ones"] = None
