"""One recording's findings for the terminal, from their JSON."""

from collections.abc import Iterator

from ...analysis.findings import Json


def _given(event: Json, name: str, template: str) -> str:
    return "" if event[name] is None else f", {template.format(event[name])}"


def _events(found: Json) -> Iterator[tuple[float, int | None, str]]:
    """When, whose, and what."""
    for index, track in enumerate(found["tracks"]):
        height = _given(track, "height_m", "{:.2f} m tall")
        yield track["start_s"], index, f"in view until {track['end_s']:.1f} s{height}"
    for walk in found["walks"]:
        steps = _given(walk, "cadence_spm", "{:.0f} steps/min") + _given(walk, "step_length_m", "steps of {:.2f} m")
        yield walk["start_s"], walk["track"], f"walks {walk['distance_m']:.2f} m at {walk['speed_mps']:.3f} m/s{steps}"
    for rise in found["stand_ups"]:
        untimed = f", not timed: {rise['missing']['duration_s']}" if rise["duration_s"] is None else ""
        how = _given(rise, "duration_s", "taking {:.2f} s") + untimed
        yield rise["start_s"], rise["track"], f"stands up{how}{', pushing off' if rise['hands_pushed'] else ''}"
    for move in found["wheeled_moves"]:
        yield move["start_s"], move["track"], f"wheels {move['distance_m']:.2f} m"
    for descent in found["sit_downs"]:
        yield descent["start_s"], descent["track"], "sits down"
    for fall in found["falls"]:
        yield fall["time_s"], fall["track"], "FALLS"
    for lie in found["long_lies"]:
        yield lie["time_s"], lie["track"], f"has been ON THE FLOOR since {lie['since_s']:.1f} s"
    for move in found["camera_moves"]:
        yield move["time_s"], None, f"the camera has moved: now {_pose(move)}"


def _pose(pose: Json) -> str:
    return f"{pose['camera_height_m']:.2f} m high, tilted {pose['tilt_deg']:.0f} deg down"


def describe(found: Json) -> str:
    lines = [f"{found['recording']}: {found['duration_s']:.1f} s; camera {_pose(found['floor'])}"]
    for time_s, track, text in sorted(_events(found), key=lambda event: event[0]):
        lines.append(f"  {time_s:7.1f} s  {'' if track is None else f'person {track + 1} '}{text}")
    return "\n".join(lines if found["tracks"] else [*lines, "  nobody was seen"])
