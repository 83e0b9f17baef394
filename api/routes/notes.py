"""A clinician's dated notes and new baselines, as REST routes and as a page beside the report."""

from collections.abc import Mapping
from urllib.parse import parse_qsl, urlencode

from pydantic import Field

from ...analysis.mobility.periods import day_of, local_time
from ...analysis.mobility.summary import Json
from ...inputs.errors import InputError
from ...store.assessments import list_assessments
from ...store.chart_notes import MAX_NOTE_LENGTH, ChartNote, add_chart_note, list_chart_notes, remove_chart_note
from ...store.clock import now_s
from ..http.bodies import read_body, takes
from ..http.pages import style_of, styled_page
from ..http.params import Day, Id, IdParams, Params, ResidentParams
from ..http.responses import Problem, Response, redirect
from ..http.routing import Request, Route
from ..http.schemas import BOOLEAN, DATE, INTEGER, LABEL, TEXT, TIME, list_of, record
from .assessments import check_entry, remove_assessment
from .forms import TITLES_OF_PAGES, page_values

_NOTE = {"id": INTEGER, "person": TEXT, "day": DATE, "text": TEXT, "starts_baseline": BOOLEAN}
_NOTE |= {"author": TEXT, "saved": TIME}
NOTE = record(**LABEL, **_NOTE)
RESULTS_SHOWN = 12


class NoteBody(Params):
    text: str = Field("", max_length=MAX_NOTE_LENGTH, examples=["Started sertraline"], description="What happened")
    day: Day | None = Field(None, description="When; by default today")
    starts_baseline: bool = Field(False, description="Compare no day from this one on with an earlier one")


class NotesPageParams(ResidentParams):
    saved: Id | None = None  # the form whose result is shown in full


class RemovalParams(ResidentParams, IdParams):
    pass


def _described(request: Request, note: ChartNote) -> Json:
    plain = {name: getattr(note, name) for name in ("id", "person", "text", "starts_baseline", "author")}
    return plain | {"day": note.day.isoformat(), "saved": local_time(note.saved_s, request.site.zone)}


def notes(request: Request) -> Json:
    """The dated notes on the charts, and the new baselines, in the order of their days."""
    with request.site.store.read() as connection:
        found = list_chart_notes(connection, request.params.person)
        return {**request.site.label(connection), "notes": [_described(request, note) for note in found]}


def add_note(request: Request) -> Json:
    """Add a dated note to the charts. It can also start a new baseline. Sent twice, it is saved once."""
    site, person, body = request.site, request.params.person, read_body(request, NoteBody)
    with site.store.write() as connection:
        day = body.day or site.today(connection)
        check_entry(site, connection, person, day)
        about = body.text, body.starts_baseline, request.key_name, now_s(connection)
        return site.label(connection) | _described(request, add_chart_note(connection, person, day, *about))


def remove_note(request: Request) -> Json:
    """Remove a note, and with it any baseline that it started. The answer is what was removed."""
    with request.site.store.write() as connection:
        if (note := remove_chart_note(connection, request.params.id)) is None:
            raise Problem(404, f"there is no note {request.params.id}")
        return request.site.label(connection) | _described(request, note)


def _page(request: Request, typed: Mapping[str, str], fault: str | None = None) -> Response:
    site, person = request.site, request.params.person
    with site.store.read() as connection:
        found, shared = list_chart_notes(connection, person), page_values(request, connection)
        results = [each for each in list_assessments(connection, person=person) if each.result.source == "form"]
    return styled_page(
        "notes.html",
        style_of("forms.css"),
        400 if fault else 200,
        **shared,
        notes=found[::-1],
        results=[(day_of(each.time_s, site.zone), each) for each in results[::-1][:RESULTS_SHOWN]],
        saved=next((each for each in results if each.id == request.params.saved), None),
        forms=TITLES_OF_PAGES,
        max_length=MAX_NOTE_LENGTH,
        typed=typed,
        fault=fault,
    )


def notes_page(request: Request) -> Response:
    return _page(request, {})


def _back_to(path: str, request: Request) -> Response:
    return redirect(f"{path}?{urlencode({'person': request.params.person})}")


def add_note_and_return(request: Request) -> Response:
    try:
        add_note(request)
    except (Problem, InputError) as fault:
        return _page(request, dict(parse_qsl(request.body.decode(errors="replace"))), str(fault))
    return _back_to("/report", request)


def remove_note_and_return(request: Request) -> Response:
    remove_note(request)
    return _back_to("/notes", request)


def remove_result_and_return(request: Request) -> Response:
    remove_assessment(request)
    return _back_to("/notes", request)


ROUTES = (
    Route("/api/v1/notes", notes, record(**LABEL, notes=list_of(record(**_NOTE))), ResidentParams),
    Route("/api/v1/notes", add_note, NOTE, ResidentParams, "POST", "admin", status=201, bodies=takes(NoteBody)),
    Route("/api/v1/notes/{id}", remove_note, NOTE, IdParams, "DELETE", "admin"),
    Route("/notes", notes_page, None, NotesPageParams),
    Route("/notes", add_note_and_return, None, NotesPageParams, "POST", "admin"),
    Route("/notes/{id}/remove", remove_note_and_return, None, RemovalParams, "POST", "admin"),
    Route("/results/{id}/remove", remove_result_and_return, None, RemovalParams, "POST", "admin"),
)
