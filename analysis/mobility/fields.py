"""The fields of the mobility model: Table 3.1 of Atanasov (2018) and our additions.

Counting, the JSON, its OpenAPI schema and the terminal report are all driven by this table.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Total:
    """A count or a sum. It is zero only for time that was observed."""

    name: str
    label: str


@dataclass(frozen=True)
class Mean:
    """An average over the section's events, of their attribute `source` (by default the same name)."""

    name: str
    label: str
    weight: str | None = None  # the attribute that weights it
    source: str | None = None

    @property
    def is_share(self) -> bool:
        """Its source is yes or no."""
        return self.source is not None and self.name == f"{self.source}_pct"


@dataclass(frozen=True)
class Section:
    name: str
    label: str
    count: str | None  # the total that counts its events
    fields: tuple[Total | Mean, ...]


ACTIVITY = Section(
    "activity",
    "Activity",
    None,
    (
        Total("in_view_s", "In view"),
        Total("active_s", "Active in the room"),
        Total("resting_s", "Standing still"),
        Total("seated_s", "Seated"),
        Total("lying_s", "Lying"),
        Total("on_floor_s", "On the floor"),
        Total("unknown_s", "Posture unknown"),
        Total("company_s", "In company"),
        Total("wheeled_m", "Distance wheeled"),
    ),
)
GAIT = Section(
    "gait",
    "Walks",
    "walks",
    (
        Total("walks", "Walks"),
        Total("distance_m", "Distance"),
        Total("duration_s", "Time walking"),
        Mean("speed_mps", "Speed", "duration_s"),
        Mean("habitual_speed_mps", "Habitual speed", "steady_duration_s", "steady_speed_mps"),
        Mean("step_time_s", "Step time", "steps"),
        Mean("stride_time_s", "Stride time", "steps"),
        Mean("cadence_spm", "Cadence", "steps"),
        Mean("step_length_m", "Step length", "steps"),
        Mean("stride_length_m", "Stride length", "steps"),
        Mean("single_support_pct", "Single support", "steps"),
        Mean("double_support_pct", "Double support", "steps"),
        Mean("stance_pct", "Stance", "steps"),
        Mean("step_time_asymmetry_pct", "Step time asymmetry", "steps"),
        Mean("step_length_asymmetry_pct", "Step length asymmetry", "steps"),
        Mean("stride_time_variability_pct", "Stride time variability", "steps"),
    ),
)
TURNS = Section(
    "turns", "Turns", "count", (Total("count", "Turns"), Mean("angle_deg", "Angle"), Mean("duration_s", "Duration"))
)
STAND_UPS = Section(
    "stand_ups",
    "Stand-ups",
    "count",
    (
        Total("count", "Stand-ups"),
        Total("failed_attempts", "Failed attempts"),
        Mean("duration_s", "Duration"),
        Mean("peak_rise_mps", "Peak rising speed"),
        Mean("trunk_lean_deg", "Trunk lean"),
        Mean("seat_height_m", "Seat height"),
        Mean("walked_at_once_pct", "Walked off at once", source="walked_at_once"),
        Mean("hands_pushed_pct", "Pushed off with the hands", source="hands_pushed"),
    ),
)
SIT_DOWNS = Section("sit_downs", "Sit-downs", "count", (Total("count", "Sit-downs"), Mean("duration_s", "Duration")))
FALLS = Section("falls", "Falls", None, (Total("count", "Falls"), Total("long_lies", "Long times on the floor")))
VISITORS = Section(
    "visitors",
    "Visitors",
    None,
    (
        Total("in_view_s", "Visitors in view"),
        Total("walks", "Their walks"),
        Total("unassigned_s", "Unidentified, in view"),
        Total("unassigned_walks", "Unidentified walks"),
        Total("falls", "Falls, not a resident's"),
    ),
)
SECTIONS = (ACTIVITY, GAIT, TURNS, STAND_UPS, SIT_DOWNS, FALLS, VISITORS)

OBSERVED = "coverage.observed_s"
HABITUAL = "gait.habitual_speed_mps"
HABITUAL_BY_DAY = "gait.habitual_speed_by_day_mps"  # each day's mean as one value
