"""The clinician's report, and the page of one fall, each as one piece of HTML."""

from datetime import date

from sqlalchemy import Connection

from ...analysis.mobility.periods import day_of
from ...analysis.mobility.summary import describe_day
from ...store.acknowledgements import MAX_NOTE_LENGTH, acknowledgements_of, alerts_of
from ...store.clock import now_s
from ...store.episodes import Episode, replay_of
from ...store.provenance import is_simulated
from ...store.room_plans import plan_at
from ..access.keys import Key
from ..http.pages import render
from ..site import Site
from . import details, falls, summary, visits, words
from .charts import Timeline, mark_labels, trend_chart
from .everyday import GAPS
from .facts import Facts, Fall
from .other_measures import other_charts
from .plan import Plan, draw_plan
from .replay import HEAD_RADIUS_CM, MOVING_FPS, draw_replay

# What two printed pages hold. On screen the rest is folded away.
MAX_MARKS, MAX_EVENTS, MAX_PAIRS = 4, 6, 4
ROOMY_LINES = 7


def room_plan(facts: Facts) -> Plan | None:
    if not facts.paths:
        return None
    moved = max((mark.last_day for mark in facts.trends.marks if mark.kind == "camera_moved"), default=date.min)
    places_m = [fall.episode.place_m for fall in facts.falls if fall.episode.place_m and moved < fall.day]
    return draw_plan(facts.furniture, [path for _, path in facts.paths], places_m)


def render_report(facts: Facts, key: Key | None = None, query: dict[str, str] | None = None) -> str:
    """With a key it is a page of the device, with its controls, and `query` is how it was asked for."""
    timeline = Timeline.of(facts)
    marks = [mark for mark in facts.trends.marks if mark.last_day >= facts.first]
    # Whatever starts a new baseline needs its explanation most, and then the longest gaps.
    by_weight = sorted(
        marks, key=lambda mark: (mark.new_baseline, mark.kind not in GAPS, mark.last_day - mark.first_day)
    )
    explained = sorted(by_weight[-MAX_MARKS:], key=lambda mark: mark.first_day)
    day = describe_day(facts.day) if facts.day else None
    tests = visits.dated_tests(facts)
    tone, headline = summary.verdict(facts)
    lines, open_lines = summary.summary_lines(facts), summary.open_elsewhere(facts)
    return render(
        "report.html",
        facts=facts,
        key=key,
        query=query or {},
        words=words,
        titles={person: summary.person_title(facts, person) for person in facts.household.people},
        tone=tone,
        headline=headline,
        lines=lines,
        open_lines=open_lines,
        is_crowded=len(lines) + len(open_lines) + len(explained) > ROOMY_LINES,
        timeline=timeline,
        charts=[trend_chart(facts, measure, timeline) for measure in words.UNITS],
        other_charts=other_charts(facts, timeline),
        standing=summary.standing_flags(facts),
        marks=marks,
        gap_kinds=GAPS,
        explained=explained,
        unexplained=[mark for mark in marks if mark not in explained],
        mark_labels=mark_labels(by_weight[::-1], timeline),
        day=day,
        hour_rows=details.hour_rows(day) if day else [],
        plan=room_plan(facts),
        events=details.events(facts),
        max_events=MAX_EVENTS,
        tests=tests,
        visits=visits.visit_table(tests),
        pairs={
            measure: [test for test in tests if test.everyday[measure].supervised][:MAX_PAIRS][::-1]
            for measure in words.UNITS
        },
    )


def render_fall(site: Site, connection: Connection, episode: Episode, key: Key | None) -> str:
    answers = acknowledgements_of(connection, episode)
    fall = Fall(episode, day_of(episode.time_s, site.zone), "uncertain", alerts_of(connection, episode), answers)
    furniture = plan_at(connection, episode.time_s).furniture
    replay = draw_replay(replay_of(connection, episode), furniture, fell=episode.fell)
    places_m = [episode.place_m] if episode.place_m else []
    return render(
        "fall.html",
        site=site,
        simulated=is_simulated(connection),
        made_s=now_s(connection),
        key=key,
        fall=fall,
        episode=episode,
        words=words,
        falls=falls,
        replay=replay,
        plan=draw_plan(furniture, [replay.path_m] if replay else [], places_m) if replay or places_m else None,
        head_cm=HEAD_RADIUS_CM,
        fps=MOVING_FPS,
        max_note_length=MAX_NOTE_LENGTH,
    )
