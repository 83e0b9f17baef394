"""Supervised tests as a table: a row for each test, and a column for each visit."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from ...analysis.clinical.result import TITLES, Result
from ...analysis.mobility.periods import day_of
from ...analysis.trends.types import Measure
from ...store.assessments import Assessment
from .everyday import Everyday, everyday_beside
from .facts import Facts
from .words import UNITS

MAX_VISITS = 5  # the first, and the latest
_BESIDE: dict[str, tuple[Measure, str]] = {
    "walk": ("speed_mps", "everyday walking that week"),
    "sppb": ("speed_mps", "everyday walking that week"),
    "sts5": ("stand_up_s", "one everyday stand-up"),
}


@dataclass(frozen=True)
class DatedTest:
    assessment: Assessment
    day: date
    everyday: dict[Measure, Everyday]


class Cell(NamedTuple):
    figure: str
    remark: str | None = None
    is_flagged: bool = False  # on the worse side of a published cut-off


class Row(NamedTuple):
    label: str
    cells: list[list[Cell]]  # for each visit; a test can be done twice in one
    is_everyday: bool = False


@dataclass(frozen=True)
class Visits:
    days: list[date]
    left_out: int  # between the first and the second of them
    rows: list[Row]

    @property
    def has_flagged(self) -> bool:
        return any(cell.is_flagged for row in self.rows for cells in row.cells for cell in cells)


def dated_tests(facts: Facts) -> list[DatedTest]:
    """The newest first."""
    dated = ((each, day_of(each.time_s, facts.site.zone)) for each in reversed(facts.assessments))
    return [DatedTest(each, day, everyday_beside(each.result, day, facts.trends)) for each, day in dated]


def _cell(result: Result) -> Cell:
    if result.test == "walk" and result.speed_mps is not None:
        figure = UNITS["speed_mps"].show(result.speed_mps)
    elif result.test in ("tug", "sts5") and result.total_s is not None:
        figure = f"{result.total_s:.1f}\N{NO-BREAK SPACE}s"
    elif (number := result.count if result.score is None else result.score) is not None:
        figure = f"{round(number, 2):g}"
    else:
        return Cell("", result.band or "not completed")
    return Cell(figure, result.band if result.source == "form" else None, any(r.flagged for r in result.references))


def visit_table(tests: list[DatedTest]) -> Visits:
    """The first visit is always kept, since the others are read against it."""
    every = sorted({test.day for test in tests})
    days = every[:1] + every[1:][1 - MAX_VISITS :]
    by_day = [[test for test in tests[::-1] if test.day == day] for day in days]
    done = {test.assessment.result.test for visit in by_day for test in visit}
    rows, compared = [], set()
    for name in (*(name for name in TITLES if name in done), *sorted(done - TITLES.keys())):
        results = ([test.assessment.result for test in visit] for visit in by_day)
        rows.append(Row(TITLES.get(name, name), [[_cell(r) for r in visit if r.test == name] for visit in results]))
        if name in _BESIDE and _BESIDE[name][0] not in compared:
            measure, label = _BESIDE[name]
            compared.add(measure)
            values = (visit[0].everyday[measure].value for visit in by_day)
            cells = [[Cell("", "too few days") if each is None else Cell(UNITS[measure].show(each))] for each in values]
            rows.append(Row(label, cells, True))
    return Visits(days, len(every) - len(days), rows)
