"""All that was found in one recording, as `homegait analyze --json` gives it."""

from dataclasses import asdict, dataclass
from typing import Any

from ..tracker.body.motion import fit_motion
from ..tracker.tracker import TrackedRecording
from ..tracker.tracks import JOINTS, Fall, FloorFound, LongLie, Points
from .measures import TrackMeasures
from .mobility.counting import shifted
from .precision import as_stored
from .settings import AnalysisSettings
from .track import analysis_version, measure_track

DECIMALS = 4
Json = dict[str, Any]


@dataclass(frozen=True)
class Findings:
    """`measures` has an entry for each of the recording's tracks."""

    recording: TrackedRecording
    measures: list[TrackMeasures]
    version: str

    @classmethod
    def of(cls, recording: TrackedRecording, settings: AnalysisSettings) -> "Findings":
        measures = [_measure_as_stored(points, settings) for points in recording.tracks]
        return cls(recording, measures, analysis_version(settings))

    def to_json(self, joints: bool = False) -> Json:
        """Each event names its track by its place in `tracks`. With `joints`, each track has its skeleton."""
        recording, events = self.recording, self.recording.events
        number = {track_id: index for index, track_id in enumerate(recording.track_ids)}
        found = {
            "duration_s": recording.duration_s,
            "analysis_version": self.version,
            "floor": asdict(recording.pose),
            "observed": [{"start_s": start_s, "end_s": end_s} for start_s, end_s in recording.observed],
            "camera_moves": [
                {"time_s": event.time_s, **asdict(event.pose)}
                for event in events
                if isinstance(event, FloorFound) and event.moved
            ],
            "tracks": [_track(measures) for measures in self.measures],
            **{kind: self._in_order(kind) for kind in ("walks", "turns", "stand_ups", "sit_downs", "wheeled_moves")},
            "falls": [
                {"time_s": event.time_s, "track": number[event.track_id], "x_m": event.x_m, "y_m": event.y_m}
                for event in events
                if isinstance(event, Fall)
            ],
            "long_lies": [
                {"time_s": event.time_s, "track": number[event.track_id], "since_s": event.since_s}
                for event in events
                if isinstance(event, LongLie)
            ],
        }
        rounded = {name: _rounded(value) for name, value in found.items()}
        if joints:
            for track, points in zip(rounded["tracks"], recording.tracks, strict=True):
                track |= _joints(points)
        return rounded

    def _in_order(self, kind: str) -> list[Json]:
        events = [
            {"track": index, **asdict(event)}
            for index, measures in enumerate(self.measures)
            for event in getattr(measures, kind)
        ]
        return sorted(events, key=lambda event: event["start_s"])


def _measure_as_stored(points: Points, settings: AnalysisSettings) -> TrackMeasures:
    """As the nightly analysis would: at the store's precision, and on a clock that starts with the track."""
    points = as_stored(points)
    start_s = float(points["time_s"][0]) if len(points) else 0.0
    points["time_s"] -= start_s
    return shifted(measure_track([points], settings), start_s)


def _joints(points: Points) -> Json:
    motion = fit_motion(points)
    places_m, confidence = motion.joints_m.round(3).swapaxes(0, 1).tolist(), motion.confidence.round(2).T.tolist()
    return {
        "joints": {"time_s": motion.time_s.round(DECIMALS).tolist(), **dict(zip(JOINTS, places_m, strict=True))},
        "confidence": dict(zip(JOINTS, confidence, strict=True)),
    }


def _track(measures: TrackMeasures) -> Json:
    return {
        "start_s": measures.start_s,
        "end_s": measures.end_s,
        "height_m": measures.height_m,
        "states": [{**asdict(span), "state": span.state.name.lower()} for span in measures.states],
        "missing": {"height_m": "the head was not seen whole and upright"} if measures.height_m is None else {},
    }


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(inner) for inner in value]
    return round(value, DECIMALS) if isinstance(value, float) else value
