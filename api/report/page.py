"""The clinician's report as one HTML page."""

from string import ascii_uppercase

from ...analysis.mobility.summary import describe_day
from ..access.keys import Key
from ..http.pages import render
from . import details, words
from .charts import Timeline, trend_chart
from .everyday import GAPS
from .facts import Facts

# What two printed pages hold. On screen the rest is folded away.
MAX_MARKS, MAX_EVENTS, MAX_TEST_LINES, MAX_PAIRS = 4, 6, 15, 4


def _tests_that_fit(tests: list[details.DatedTest]) -> int:
    """A result takes up to two lines, and each visit one more for its assessor."""
    counts = range(min(len(tests), MAX_TEST_LINES) + 1)
    return max(count for count in counts if 2 * count + len({test.day for test in tests[:count]}) <= MAX_TEST_LINES)


def render_report(facts: Facts, key: Key | None = None, query: dict[str, str] | None = None) -> str:
    """With a key it is a page of the device, with its controls, and `query` is how it was asked for."""
    timeline = Timeline.of(facts)
    marks = [mark for mark in facts.trends.marks if mark.last_day >= facts.first]
    # Whatever starts a new baseline needs its explanation most, and then the longest gaps.
    by_weight = sorted(marks, key=lambda mark: (mark.new_baseline, mark.last_day - mark.first_day, mark.first_day))
    explained = sorted(by_weight[-MAX_MARKS:], key=lambda mark: mark.first_day)
    day = describe_day(facts.day) if facts.day else None
    tests = details.dated_tests(facts)
    tone, headline = words.verdict(facts)
    return render(
        "report.html",
        facts=facts,
        key=key,
        query=query or {},
        words=words,
        tone=tone,
        headline=headline,
        summary=words.summary(facts),
        timeline=timeline,
        charts=[trend_chart(facts, measure, timeline) for measure in words.UNITS],
        standing=words.standing_flags(facts),
        marks=marks,
        gap_kinds=GAPS,
        lettered=list(zip(ascii_uppercase, explained, strict=False)),
        day=day,
        hour_rows=details.hour_rows(day) if day else [],
        plan=details.room_plan(facts),
        events=details.events(facts),
        max_events=MAX_EVENTS,
        tests=tests,
        max_tests=_tests_that_fit(tests),
        pairs={
            measure: [test for test in tests if test.everyday[measure].supervised][:MAX_PAIRS][::-1]
            for measure in words.UNITS
        },
    )
