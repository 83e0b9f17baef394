"""What the analysis finds in a track. docs/reference/measures.md defines each measure.

Times are on the track's own clock. A measure that could not be taken is None, and `missing` gives the reason
under its name; `methods` names the method behind each one that was taken.
"""

from dataclasses import dataclass, field

from ..tracker.tracks import State


@dataclass(frozen=True)
class Turn:
    """A change of walking direction; a positive angle is to the left."""

    start_s: float
    end_s: float
    duration_s: float
    angle_deg: float


@dataclass(frozen=True)
class Walk:
    """Walking without a stop, a sharp turn or a gap."""

    start_s: float
    end_s: float
    duration_s: float
    distance_m: float
    speed_mps: float
    steady_speed_mps: float | None = None  # without speeding up and slowing down
    steady_duration_s: float | None = None
    height_m: float | None = None  # the top of the head during this walk
    path_m: list[tuple[float, float]] = field(default_factory=list)  # x and y about every 0.25 m
    heel_strikes_s: list[float] = field(default_factory=list)
    toe_offs_s: list[float] = field(default_factory=list)
    steps: int | None = None
    step_time_s: float | None = None
    stride_time_s: float | None = None
    cadence_spm: float | None = None
    step_length_m: float | None = None
    stride_length_m: float | None = None
    double_support_pct: float | None = None
    single_support_pct: float | None = None
    stance_pct: float | None = None
    step_time_asymmetry_pct: float | None = None
    step_length_asymmetry_pct: float | None = None
    stride_time_variability_pct: float | None = None
    turns: list[Turn] = field(default_factory=list)
    methods: dict[str, str] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class StandUp:
    """A rise from a seat. It can be certain while its duration is not."""

    start_s: float
    end_s: float
    duration_s: float | None
    peak_rise_mps: float | None = None
    trunk_lean_deg: float | None = None
    seat_height_m: float | None = None
    walked_at_once: bool | None = None
    failed_attempts: int = 0
    height_m: float | None = None  # the top of the head once standing
    methods: dict[str, str] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    hands_pushed: bool | None = None  # off the seat, its arms or the thighs


@dataclass(frozen=True)
class SitDown:
    """A descent from standing to a seat."""

    start_s: float
    end_s: float
    duration_s: float


@dataclass(frozen=True)
class WheeledMove:
    """Travel in a wheelchair, from stop to stop."""

    start_s: float
    end_s: float
    distance_m: float


@dataclass(frozen=True)
class StateSpan:
    """Time spent in one state. Spans do not overlap, and leave out gaps in the frames."""

    start_s: float
    end_s: float
    state: State
    inferred: bool = False  # believed to be there, but not seen


@dataclass(frozen=True)
class TrackMeasures:
    """Everything found in one person's track."""

    start_s: float
    end_s: float
    height_m: float | None
    walks: list[Walk] = field(default_factory=list)
    turns: list[Turn] = field(default_factory=list)  # all of them, also the sharp ones between walks
    stand_ups: list[StandUp] = field(default_factory=list)
    sit_downs: list[SitDown] = field(default_factory=list)
    states: list[StateSpan] = field(default_factory=list)
    wheeled_moves: list[WheeledMove] = field(default_factory=list)
