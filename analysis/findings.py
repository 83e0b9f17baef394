"""All that was found in one recording, as `homegait analyze --json` gives it."""

from dataclasses import asdict, dataclass
from typing import Any

from ..tracker.tracker import TrackedRecording
from ..tracker.tracks import Fall, FloorFound, LongLie
from .measures import TrackMeasures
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
        measures = [measure_track([points], settings) for points in recording.tracks]
        return cls(recording, measures, analysis_version(settings))

    def to_json(self) -> Json:
        """Each event names its track by its place in `tracks`."""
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
            **{kind: self._in_order(kind) for kind in ("walks", "turns", "stand_ups", "sit_downs")},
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
        return {name: _rounded(value) for name, value in found.items()}

    def _in_order(self, kind: str) -> list[Json]:
        events = [
            {"track": index, **asdict(event)}
            for index, measures in enumerate(self.measures)
            for event in getattr(measures, kind)
        ]
        return sorted(events, key=lambda event: event["start_s"])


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
