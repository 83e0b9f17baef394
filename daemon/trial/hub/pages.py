"""The hub's own pages: the caseload, the engineer's page, and a home's last known state."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, TypeVar
from urllib.parse import urlencode

from pydantic import Field

from ....api.access.keys import Key
from ....api.http.pages import style_of, styled_page
from ....api.http.params import Params
from ....api.http.responses import Response
from ...field.checks import duration
from ..homes import MAX_NAME_LENGTH
from ..pull import TREND_WEEKS
from . import health
from .caseload import Case, Urgency
from .state import Resident

REFRESH_S = 15
HOMES_A_PAGE = 100
LINE_WIDTH, LINE_HEIGHT = 96, 28
LEAST_RANGE_MPS = 0.2  # of a trend line, so that noise does not look like a change
SMALL_CHANGE_MPS = 0.05  # Perera 2006
_COUNTED: dict[Urgency, str] = {
    "on_floor": "on the floor",
    "fall": "with an unanswered fall",
    "silent": "silent",
    "unseen": "not seeing the resident",
    "decline": "with a new decline",
}
Item = TypeVar("Item")


class ListParams(Params):
    find: str = Field("", max_length=MAX_NAME_LENGTH)
    page: int = Field(1, ge=1, le=100_000)


@dataclass(frozen=True)
class Viewer:
    key: Key
    warnings: Sequence[str]  # about the hub itself
    has_contacts: bool


def trend_line(speeds_mps: Sequence[float | None]) -> str:
    """An SVG path of the weeks, the last on the right. A week without a value breaks it."""
    known = [speed for speed in speeds_mps if speed is not None]
    if not known:
        return ""
    middle, span = (max(known) + min(known)) / 2, max(max(known) - min(known), LEAST_RANGE_MPS)
    points = [
        None
        if speed is None
        else f"{LINE_WIDTH * week / (TREND_WEEKS - 1):.1f} {LINE_HEIGHT * (0.5 - (speed - middle) / span):.1f}"
        for week, speed in enumerate(speeds_mps, TREND_WEEKS - len(speeds_mps))
    ]
    runs = (list(filter(None, run)) for is_known, run in groupby(points, bool) if is_known)
    return "".join(f"M{'L'.join(run)}h0" for run in runs)


def change_in_words(resident: Resident) -> tuple[str, str]:
    """The change from the baseline, and its look. Only one whose interval excludes zero gets an arrow."""
    change, low, high = resident.change_mps, resident.change_low_mps, resident.change_high_mps
    if change is None or low is None or high is None:
        return "too early", "soft"
    if low <= 0 <= high or round(change, 2) == 0:
        return "steady", ""
    return f"{'↑' if change > 0 else '↓'} {abs(change):.2f}", "worse" if change <= -SMALL_CHANGE_MPS else ""


def _page(template: str, **values: Any) -> Response:
    helpers: dict[str, Any] = {"duration": duration, "trend_line": trend_line, "change_in_words": change_in_words}
    style = style_of("forms.css", "hub.css")
    return styled_page(f"hub/{template}", style, refresh_s=REFRESH_S, **helpers, **values)


def _paged(items: Sequence[Item], params: ListParams) -> dict[str, Any]:
    pages = max(math.ceil(len(items) / HOMES_A_PAGE), 1)
    page = min(params.page, pages)
    links = {
        label: "?" + urlencode({"find": params.find, "page": number})
        for label, number in (("← More urgent", page - 1), ("Less urgent →", page + 1))
        if 1 <= number <= pages
    }
    rows = items[(page - 1) * HOMES_A_PAGE : page * HOMES_A_PAGE]
    return {"rows": rows, "find": params.find, "links": links, "page": page, "pages": pages}


def _found(cases: Sequence[Case], params: ListParams) -> list[Case]:
    """A search never hides someone on the floor or an unanswered fall."""
    word = params.find.strip().casefold()
    return [each for each in cases if word in each.watched.home.name.casefold() or each.urgency in ("on_floor", "fall")]


def caseload_page(cases: Sequence[Case], viewer: Viewer, params: ListParams) -> Response:
    counts = Counter(case.urgency for case in cases)
    counted = [(urgency, f"{counts[urgency]} {words}") for urgency, words in _COUNTED.items() if counts[urgency]]
    shared = {"viewer": viewer, "homes": len(cases), "needing": len(cases) - counts["none"], "counted": counted}
    return _page("caseload.html", **shared, **_paged(_found(cases, params), params))


def engineer_page(cases: Sequence[Case], viewer: Viewer, params: ListParams) -> Response:
    word = params.find.strip().casefold()
    rows = [(case.watched, health.checks_of(case)) for case in cases]
    rows.sort(key=lambda row: (-health.trouble(row[1]), row[0].sort_name))
    versions = Counter(checks[1].finding for _, checks in rows).most_common(8)
    faulty = sum(any(check.level == "fail" for check in checks) for _, checks in rows)
    shared = {"viewer": viewer, "homes": len(cases), "faulty": faulty, "versions": versions, "columns": health.COLUMNS}
    return _page(
        "engineer.html", **shared, **_paged([row for row in rows if word in row[0].home.name.casefold()], params)
    )


def last_known_page(case: Case, viewer: Viewer, cause: str) -> Response:
    return _page("last_known.html", viewer=viewer, case=case, cause=cause, checks=health.checks_of(case)[1:])
