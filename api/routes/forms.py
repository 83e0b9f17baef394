"""The SPPB, Fried and Morse forms as pages to fill in."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

from sqlalchemy import Connection

from ...analysis.clinical.items import FORMS, UNABLE
from ...analysis.clinical.result import TITLES
from ...inputs.dates import parse_iso_date
from ...inputs.errors import InputError
from ..http.pages import style_of, styled_page
from ..http.params import ResidentParams
from ..http.responses import Problem, Response, redirect
from ..http.routing import Request, Route
from .assessments import save_form, scored

# Each form's items under their headings, in the words of the paper forms.
SECTIONS: dict[str, dict[str, dict[str, str]]] = {
    "sppb": {
        "Balance: how long each stand was held": {
            "side_by_side_s": "Feet side by side",
            "semi_tandem_s": "Semi-tandem",
            "tandem_s": "Tandem",
        },
        "Walk at the usual pace": {
            "walk_s": "First walk",
            "second_walk_s": "Second walk, if any",
            "walk_distance_m": "Length of the course: 3, or 4 if left empty",
        },
        "Chair stands": {"chair_stands_s": "Five stands, arms folded"},
        "For the reference values": {"age_years": "Age, if the device does not know it"},
    },
    "fried": {
        "The person": {"sex": "Sex", "height_m": "Height", "weight_kg": "Weight today"},
        "Weight loss": {"weight_lost_kg": "Lost without meaning to in the past year"},
        "Exhaustion in the past week": {
            "effort_days": "Everything was an effort",
            "get_going_days": "Could not get going",
        },
        "Activity": {"activity_kcal_per_week": "Energy spent on physical activity in a week"},
        "Slowness": {
            "walk_s": "Walk at the usual pace",
            "walk_distance_m": "Length of the course: 4.57 (15 ft) if left empty",
        },
        "Weakness": {"grip_kg": "Grip strength"},
        "Or, for what you did not measure, whether the criterion is met": {
            "weight_loss": "Weight loss",
            "exhaustion": "Exhaustion",
            "low_activity": "Low activity",
            "slowness": "Slowness",
            "weakness": "Weakness",
        },
    },
    "morse": {
        "Risk factors": {
            "recent_fall": "Has fallen recently",
            "second_diagnosis": "Has more than one diagnosis",
            "aid": "Walking aid",
            "iv_line": "Has an intravenous line or lock",
            "gait": "Gait",
            "overestimates_ability": "Overestimates their ability, or forgets their limits",
        }
    },
}
TITLES_OF_PAGES = {form: TITLES[form] for form in SECTIONS}


def page_values(request: Request, connection: Connection) -> dict[str, Any]:
    """What the pages of notes and forms all show."""
    site, person, key = request.site, request.params.person, request.caller.key
    who = site.name_of(person) or ("Second resident" if person != "resident" else None)
    return {
        **site.label(connection),
        "who": who,
        "query": urlencode({"person": person}),
        "today": site.today(connection),
        "may_change": key is not None and key.role == "admin",
    }


def _form_of(request: Request) -> str:
    return request.path.rpartition("/")[2]


def _page(
    request: Request, typed: Mapping[str, str], faults: Mapping[str, str], lacking: str | None = None
) -> Response:
    """`faults` are by item; the one under "" is about the whole form."""
    form = _form_of(request)
    with request.site.store.read() as connection:
        shared = page_values(request, connection)
    return styled_page(
        "form.html",
        style_of("forms.css"),
        400 if faults or lacking else 200,
        **shared,
        form=form,
        title=TITLES[form],
        sections=SECTIONS[form],
        items={item.name: item for item in FORMS[form]},
        typed=typed,
        faults=faults,
        lacking=lacking,
    )


def form_page(request: Request) -> Response:
    return _page(request, {"sex": request.site.sex or ""}, {})


def _answers(form: str, typed: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """The answers, and what is wrong with any of them."""
    answers, faults = {}, {}
    for item in FORMS[form]:
        text, is_unable = typed.get(item.name, "").strip(), f"{item.name}.{UNABLE}" in typed
        answers[item.name] = UNABLE if is_unable else text
        try:
            if is_unable and text:
                raise InputError("give a figure or tick Unable, not both")
            item.understand(answers[item.name])
        except InputError as error:
            faults[item.name] = str(error).removeprefix(f"{item.name}: ")
    return answers, faults


def save_and_return(request: Request) -> Response:
    """Whatever is refused comes back as it was typed. An incomplete form is saved only when that is confirmed."""
    form, person = _form_of(request), request.params.person
    typed = dict(parse_qsl(request.body.decode(errors="replace")))
    answers, faults = _answers(form, typed)
    if faults:
        return _page(request, typed, faults)
    try:
        day = parse_iso_date(typed.get("date", ""))
        result = scored(request.site, form, answers, day)
        if not result.complete and "incomplete" not in typed:
            labels = {name: label for section in SECTIONS[form].values() for name, label in section.items()}
            return _page(
                request, typed, {}, "; ".join(labels.get(name, name) for name in result.missing) or "an answer"
            )
        saved = save_form(request.site, result, person, day, request.key_name)
    except (Problem, InputError) as fault:
        return _page(request, typed, {"": str(fault)})
    return redirect(f"/notes?{urlencode({'person': person, 'saved': saved.id})}")


ROUTES = tuple(
    Route(f"/forms/{form}", handler, None, ResidentParams, method, "admin")
    for form in SECTIONS
    for method, handler in (("GET", form_page), ("POST", save_and_return))
)
