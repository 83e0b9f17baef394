"""Writes a resident's data as one zip file that opens without homegait. See docs/reference/trial-data.md."""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from datetime import date, datetime
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from sqlalchemy import Select, Table, select, union

from ...analysis.measures import StandUp, Walk
from ...analysis.mobility.counting import RESIDENTS
from ...analysis.mobility.summary import Json, describe_day
from ...inputs.errors import InputError
from ...store import tables
from ...store.assessments import list_assessments
from ...store.clock import now_s
from ...store.database import Store
from ...store.days import load_day
from ...store.episodes import episodes_between
from ...store.files import create_private, publish
from ...store.provenance import is_simulated
from ...store.residents import describe_household
from ...store.tracks import read_points
from ...store.trends import load_trends
from ...tracker.tracks import JOINT_FIELDS, POINT, State, has_skeleton
from ..config import Config
from ..terminal.progress import with_progress
from .day_table import COLUMNS, MEASURES, csv_line, day_row, measures_of

README = """\
What homegait has measured in {home}, as of {now}.{simulated}
{household}

days.csv          One row for each day. An empty cell means that it could not be measured.
hours.csv         The same for each hour.
walks.csv         Every walk, and stand_ups.csv every rise from a seat.
falls.csv         Falls and long times on the floor, whoever had them.
episodes.csv      The same, with each fall and its time on the floor as one row, and how it ended.
answers.csv       Every acknowledgement, with its outcome and note.
choices.csv       Pauses, time away and consent.
alerts.csv        Warnings that were raised, and who acknowledged them.
access_log.csv    Who read the data, and when.
trends.json       Weekly and monthly values, and changes that were flagged.
assessments.json  Supervised tests and forms.
{tracks}
A name ends in its unit: _s seconds, _m metres, _mps metres a second, _pct per cent, _spm steps a minute, _deg degrees.
Other people's walks are left out. No picture is ever stored.
"""
TRACKS = """\
tracks.csv        Where the parts of the body were, many times a second; time_s counts from 1970, in UTC.
joints.csv        The same for the joints, each with the error to expect.
"""
Rows = Iterable[Sequence[object]]


class _Export:
    """Every read is short, so that an export never holds up the services."""

    def __init__(self, store: Store, config: Config, person: str, archive: zipfile.ZipFile) -> None:
        self.store, self.config, self.person, self.archive = store, config, person, archive
        self.days: list[date] = [row.day for row in self.rows(select(tables.tallies.c.day).filter_by(person=person))]
        self.days.sort()

    def rows(self, query: Any) -> Sequence[Any]:
        with self.store.read() as connection:
            return connection.execute(query).all()

    def time(self, time_s: float | None) -> str | None:
        if time_s is None:
            return None
        return datetime.fromtimestamp(time_s, self.config.home.zone).isoformat(timespec="milliseconds")

    def open(self, name: str, encoding: str = "utf-8") -> TextIO:
        entry = zipfile.ZipInfo(name, max(datetime.now().timetuple()[:6], (1980, 1, 1, 0, 0, 0)))
        entry.compress_type = zipfile.ZIP_DEFLATED
        return io.TextIOWrapper(self.archive.open(entry, "w", force_zip64=True), encoding, "replace", newline="")

    def write_csv(self, name: str, columns: Iterable[str], rows: Rows) -> None:
        with self.open(name, "utf-8-sig") as file:
            file.write(",".join(columns) + "\r\n")
            file.writelines(map(csv_line, rows))

    def write_json(self, name: str, document: object) -> None:
        with self.open(name) as file:
            json.dump(document, file, indent=1, default=str, ensure_ascii=False)

    def write_models(self, simulated: bool) -> None:
        day_rows = []

        def hours() -> Iterator[Sequence[object]]:
            for day in with_progress(self.days, "Exporting days", len(self.days)):
                with self.store.read() as connection:
                    model = load_day(connection, day, self.person)
                if model:
                    whole: Json = describe_day(model)
                    about = {name: whole[name] for name in ("timezone", "analysis_version", "pooled")}
                    row = day_row(self.config.home.name, self.person, day, whole, simulated=simulated, **about)
                    day_rows.append([row[name] for name in COLUMNS])
                    yield from ([hour["start"], *measures_of(hour).values()] for hour in whole["hours"])

        self.write_csv("hours.csv", ["start", *MEASURES], hours())
        self.write_csv("days.csv", COLUMNS, day_rows)

    def write_events(self, table: Table, kind: type) -> None:
        names = [each.name for each in fields(kind) if each.name not in ("start_s", "end_s")]

        def rows() -> Iterator[Sequence[object]]:
            for day in self.days:
                for row in self.rows(select(table).filter_by(day=day, person=self.person).order_by(table.c.number)):
                    values = (row.measures.get(name) for name in names)
                    cells = (json.dumps(value) if isinstance(value, list | dict) else value for value in values)
                    yield self.time(row.start_s), row.track_id, *cells

        self.write_csv(f"{table.name}.csv", ["start", "track", *names], rows())

    def write_log(self, name: str, query: Select[Any]) -> None:
        """A column of instants loses its unit, and is written as local time."""
        names = list(query.selected_columns.keys())
        rows = (
            [self.time(value) if name.endswith("_s") else value for name, value in zip(names, row, strict=True)]
            for row in self.rows(query.order_by("time_s"))
        )
        self.write_csv(name, (name.removesuffix("_s") for name in names), rows)

    def write_episodes(self) -> None:
        with self.store.read() as connection:
            found = episodes_between(connection, (0.0, float("inf")), now_s(connection))
        names = ("fell", "long_lie", "on_floor_s", "ending", "company_after_s", "outcome")
        rows = ([self.time(each.time_s), *(getattr(each, name) for name in names)] for each in found)
        self.write_csv("episodes.csv", ["time", *names], rows)

    def write_choices(self) -> None:
        def said(value: Json) -> str:
            shown = {name: each for name, each in value.items() if name not in ("boot_id", "epoch_s")}
            dated = {name.removesuffix("_s"): self.time(v) if name.endswith("_s") else v for name, v in shown.items()}
            return json.dumps(dated, ensure_ascii=False)

        rows = self.rows(select(tables.choices).order_by(tables.choices.c.id))
        cells = ([self.time(row.time_s), row.kind, row.by, said(row.value)] for row in rows)
        self.write_csv("choices.csv", ["time", "kind", "by", "choice"], cells)

    def write_tracks(self) -> None:
        own = union(
            *(select(each.c.track_id).filter_by(person=self.person) for each in (tables.walks, tables.stand_ups))
        )
        tracks = self.rows(select(tables.tracks).where(tables.tracks.c.id.in_(own)).order_by(tables.tracks.c.start_s))
        names = [name for name in POINT.names or () if name not in ("state", *JOINT_FIELDS)]

        def rows() -> Iterator[Sequence[object]]:
            for track in with_progress(tracks, "Exporting tracks", len(tracks)):
                for points in read_points(self.store, track.id, track.start_s - 1, track.end_s + 1, damaged=[]):
                    columns = [
                        points[name].astype(int if name == "flags" else float).round(3).tolist() for name in names
                    ]
                    for state, *values in zip(points["state"].tolist(), *columns, strict=True):
                        yield track.id, State(state).name.lower(), *values

        def skeletons() -> Iterator[Sequence[object]]:
            for track in with_progress(tracks, "Exporting joints", len(tracks)):
                for points in read_points(self.store, track.id, track.start_s - 1, track.end_s + 1, damaged=[]):
                    columns = [points[name][has_skeleton(points)] for name in ("time_s", *JOINT_FIELDS)]
                    yield from ((track.id, *row) for row in np.column_stack(columns).round(3).tolist())

        self.write_csv("tracks.csv", ["track", "state", *names], rows())
        self.write_csv("joints.csv", ["track", "time_s", *JOINT_FIELDS], skeletons())

    def write_all(self, with_tracks: bool) -> None:
        with self.store.read() as connection:
            simulated, household = is_simulated(connection), describe_household(connection)
            trends = load_trends(connection, self.person, min_valid_day_h=self.config.clinical.min_valid_day_h)
            assessments = list_assessments(connection, person=self.person)
        with self.open("README.txt") as file:
            about = {"home": self.config.home.name, "now": date.today(), "household": household.text}
            notice = " ALL OF IT IS SIMULATED." if simulated else ""
            file.write(README.format(**about, simulated=notice, tracks=TRACKS if with_tracks else ""))
        self.write_models(simulated)
        self.write_events(tables.walks, Walk)
        self.write_events(tables.stand_ups, StandUp)
        self.write_log("falls.csv", select(*tables.incidents.c["time_s", "kind", "since_s", "x_m", "y_m", "outcome"]))
        self.write_episodes()
        self.write_log("answers.csv", select(*tables.acknowledgements.c["time_s", "by", "outcome", "note"]))
        self.write_choices()
        alerts = tables.alerts.c
        whose = alerts.details["person"].as_string()
        shown = alerts["time_s", "kind", "message", "delivered_s", "resolved_s", "acknowledged_s", "acknowledged_by"]
        self.write_log("alerts.csv", select(*shown).where(whose.is_(None) | (whose == self.person)))
        reads = tables.access_log.c["time_s", "key_name", "address", "method", "path", "status"]
        self.write_log("access_log.csv", select(*reads))
        self.write_json("trends.json", asdict(trends))
        tests = [
            {"time": self.time(each.time_s), "assessor": each.assessor, **each.result.model_dump(mode="json")}
            for each in assessments
        ]
        self.write_json("assessments.json", tests)
        if with_tracks:
            self.write_tracks()


def export(store: Store, config: Config, path: Path, person: str, with_tracks: bool = False) -> int:
    """The file appears whole or not at all, for its owner alone. Returns the number of days in it."""
    with store.read() as connection:
        known = RESIDENTS if len(config.home.residents) == 2 else describe_household(connection).people
    if person not in known:
        raise InputError(f"--person must be {' or '.join(known)} in this home")
    draft = path.parent / f".{path.name}.draft"
    try:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} already exists; name a new file")
        create_private(draft)
        try:
            with zipfile.ZipFile(draft, "w") as archive:
                exporting = _Export(store, config, person, archive)
                exporting.write_all(with_tracks)
            publish(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return len(exporting.days)
