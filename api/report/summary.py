"""The report's headline and its few sentences: falls first, then one comparison for each change."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np

from ...analysis.mobility.counting import RESIDENTS
from ...analysis.mobility.periods import day_of
from ...analysis.trends.baseline import LATEST_DAYS
from ...analysis.trends.onset import Onset, find_onset
from ...analysis.trends.types import Measure, MeasureTrend, TrendFlag
from ...store.alerts import URGENT
from ..resident.status import pause_sentences
from .facts import Facts, Fall, Notice
from .falls import how_it_ended, what_happened
from .words import UNITS, WORSE, clock, counted, day_and_time, exact_duration, listed, long_date, percent, unit_of

Tone = Literal["alarm", "watch", "unknown", "steady"]
STALE_DAYS = 7  # without a valid day, after which "no decline" would say nothing
FRESH_DAYS = 84  # an older flag is no longer news, and a report that is always red is not read
SMALL_CHANGE_MPS = 0.05  # Perera 2006
LATE_DAYS = 2  # the last finished day is yesterday, or the day before until the night's analysis has run
BEFORE_ONSET, AFTER_ONSET = timedelta(56), timedelta(28)  # the days around a flag that show its pace
MAX_OPEN_LINES = 3


class Line(NamedTuple):
    text: str
    link: str | None = None  # to the page of a fall
    is_urgent: bool = False


def person_title(facts: Facts, person: str) -> str | None:
    if facts.is_pooled and person == RESIDENTS[0]:
        return "Both residents together"
    is_alone = len(facts.household.people) == len(facts.site.resident_names) == 1
    return facts.site.name_of(person) or (None if is_alone else f"Resident {RESIDENTS.index(person) + 1}")


def standing_flags(facts: Facts) -> dict[Measure, list[TrendFlag]]:
    """For each measure, the flags that were not made up since. A camera move does not cure anyone."""
    standing = {}
    for measure in UNITS:
        flags = [flag for flag in facts.trends.flags if flag.measure == measure]
        cut_off = [flag for flag in flags if flag.status == "not_comparable" and flag.raised_on >= facts.first]
        if found := [flag for flag in flags if flag.status == "continuing"] or cut_off[-1:]:
            standing[measure] = found
    return standing


def _on_floor_now(facts: Facts) -> Fall | None:
    return next((each for each in facts.episodes[::-1] if each.is_open and each.episode.ending == "on_floor"), None)


def _lasting(facts: Facts) -> list[Notice]:
    """The camera down, or nobody seen, at the report's end."""
    return [
        each
        for each in facts.notices
        if each.alert.kind not in ("decline", *URGENT) and each.counts and each.time_s < facts.bounds[1]
        if each.alert.resolved_s is None or day_of(each.alert.resolved_s, facts.site.zone) > facts.as_of
    ]


def _notice_text(notice: Notice, facts: Facts) -> str:
    since, cause = day_and_time(notice.time_s, facts.site.zone), notice.alert.details.get("cause")
    if notice.alert.kind == "camera_down":
        return f"The camera has seen nothing since {since}{f' ({cause})' if cause else ''}, so a fall would be missed."
    return f"No one has been seen since {since}." if notice.alert.kind == "no_one_seen" else notice.alert.message


def _link(fall: Fall) -> str:
    return f"/falls/{fall.episode.id}"


def _now_line(fall: Fall, facts: Facts) -> Line:
    episode, zone = fall.episode, facts.site.zone
    began = f"{'fell' if episode.fell else 'was first seen on the floor'} at {clock(episode.time_s, zone)}"
    text = f"Someone {began} and is still on the floor, after {exact_duration(episode.on_floor_s)}."
    text += " Nobody else has been seen." if episode.company_after_s is None else " Someone else has been in the room."
    by = next((alert.acknowledged_by for alert in fall.alerts if alert.acknowledged_by), None)
    return Line(text + (f" Acknowledged by {by}." if by else " Nobody has acknowledged it."), _link(fall), True)


def open_elsewhere(facts: Facts) -> list[Line]:
    """What needs attention now and is not in the summary, which speaks only of the chosen person and dates."""
    zone, lines = facts.site.zone, []
    told = [*facts.on_floor[-1:], _on_floor_now(facts) if facts.is_latest else None, *_lasting(facts)]
    for fall in facts.episodes[::-1]:
        if fall.is_open and fall not in told:
            text = f"{what_happened(fall.episode)} on {day_and_time(fall.time_s, zone)} has not been acknowledged."
            is_now = fall.episode.ending == "on_floor"
            lines.append(_now_line(fall, facts) if is_now else Line(f"A {text[0].lower()}{text[1:]}", _link(fall)))
    others = (each for each in facts.notices if each.is_open and each.alert.kind != "decline" and each not in told)
    lines = [*(Line(_notice_text(each, facts)) for each in others), *lines]
    lines.sort(key=lambda line: not line.is_urgent)
    if len(lines) > MAX_OPEN_LINES:
        lines[MAX_OPEN_LINES - 1 :] = [
            Line(f"{len(lines) - MAX_OPEN_LINES + 1} more are listed under Falls and alerts.")
        ]
    return lines


def _is_stale(facts: Facts) -> bool:
    days = facts.trends.measures["speed_mps"].days
    return bool(days) and (facts.as_of - days[-1][0]).days > STALE_DAYS


def _mobility_verdict(facts: Facts) -> tuple[Tone, list[str]]:
    speed = facts.trends.measures["speed_mps"]
    if flags := standing_flags(facts):
        is_fresh = any((facts.last - each[-1].raised_on).days <= FRESH_DAYS for each in flags.values())
        what = f"{'Decline' if is_fresh else 'Earlier decline, not recovered'}: {listed([WORSE[m] for m in flags])}"
        return "alarm" if is_fresh else "watch", [what, *["No recent figures"] * _is_stale(facts)]
    if not facts.models and not speed.days:
        return "unknown", ["No figures yet"]
    if _is_stale(facts):
        return "unknown", ["No recent figures"]
    if speed.change is None:
        return "unknown", ["Too few days to judge change"]
    if speed.change.high < 0 and speed.change.value <= -SMALL_CHANGE_MPS:
        return "watch", ["Walking may be slowing"]
    return "steady", ["No decline found"]


def verdict(facts: Facts) -> tuple[Tone, str]:
    tone, parts = _mobility_verdict(facts)
    earlier_open = [each for each in facts.episodes if each.is_open and each.time_s < facts.bounds[0]]
    if facts.is_latest and _on_floor_now(facts):
        parts = ["Someone is on the floor now"]
    elif facts.on_floor:
        parts = [counted(len(facts.falls), "fall") if facts.falls else "A long lie", *parts]
    elif not (_lasting(facts) or earlier_open):
        return tone, ". ".join(parts) + "."
    return "alarm", ". ".join([*parts, *["An alert is still open"] * bool(_lasting(facts) or earlier_open)]) + "."


def _fall_lines(facts: Facts) -> Iterator[Line]:
    now = _on_floor_now(facts) if facts.is_latest else None
    if now:
        yield _now_line(now, facts)
    if not (past := [each for each in facts.on_floor if each is not now]):
        return
    last, falls = past[-1], sum(each.episode.fell for each in past)
    when, lies = day_and_time(last.time_s, facts.site.zone), len(past) - falls
    text = f"{'An earlier' if now else 'A'} {what_happened(last.episode).lower()} on {when}"
    if len(past) > 1:
        kinds = [counted(falls, "fall")] * bool(falls) + [f"{counted(lies, 'long lie')} with no fall seen"] * bool(lies)
        text = f"{'Earlier, ' if now else ''}{listed(kinds)}, the last on {when}"
    text += f": {how_it_ended(last.episode)}."
    if uncertain := sum(each.whose == "uncertain" for each in past):
        which = "It" if len(past) == 1 else "Any of them" if uncertain == len(past) else f"{uncertain} of them"
        text += f" {which} may have been someone else."
    yield Line(text + " Not yet acknowledged." * last.is_unanswered, _link(last))


def _no_fall_sentences(facts: Facts) -> Iterator[str]:
    if facts.on_floor or (facts.is_latest and _on_floor_now(facts)):
        return
    if any(each.episode.counts and facts.covers(each.time_s) for each in facts.episodes):
        yield "Someone was on the floor, but it seems to have been the other resident: see the list of falls."
    elif facts.total("coverage.observed_s"):
        dates = f"since {long_date(facts.first)}" if facts.is_latest else "in these dates"
        yield f"No fall was seen in this room {dates}."


def _at_present(facts: Facts, trend: MeasureTrend) -> str:
    unit = unit_of(trend)
    if trend.change is None:
        if trend.baseline is None or trend.baseline.value is None:
            return f"{trend.label} has no baseline yet; that takes 7 days with enough walks."
        return f"{trend.label} is {unit.show(trend.baseline.value)} so far. Change can be judged from the sixth week."
    change = trend.change
    tense = "is" if (facts.as_of - change.after.last_day).days <= STALE_DAYS else "was last"
    now, baseline = unit.show(change.after.value or 0.0), unit.show(change.before.value or 0.0)
    if change.low <= 0 <= change.high or now == baseline:
        return f"{trend.label} {tense} {now}, with no clear change from the baseline."
    return f"{trend.label} {tense} {now}, {'up' if change.value > 0 else 'down'} from a baseline of {baseline}."


def _onset(trend: MeasureTrend, flag: TrendFlag, first: date, last: date) -> Onset:
    """Among the days that can be compared with the flag's."""
    starts = [each.first_day for each in trend.baselines]
    first = max([first, *(day for day in starts if day <= flag.since)])
    last = min([last, *(day - timedelta(1) for day in starts if day > flag.raised_on)])
    days, values = zip(*((day.toordinal(), value) for day, value in trend.days if first <= day <= last), strict=True)
    return find_onset(np.array(days), np.array(values))


def _flag_sentence(facts: Facts, flags: list[TrendFlag]) -> str:
    """A flag keeps the size and the pace that it had when raised. By now more days are known, and they decide."""
    flag, trend = flags[-1], facts.trends.measures[flags[-1].measure]
    unit, has_fallen = unit_of(trend), flag.change.value < 0
    is_comparable = flag.status == "continuing"
    last = facts.last if is_comparable else flag.raised_on
    onset = _onset(trend, flag, flag.since - BEFORE_ONSET, min(flag.raised_on + AFTER_ONSET, last))
    if onset.pace != "sudden":
        flag = flags[0]
        whole = _onset(trend, flag, min(flag.change.before.first_day, flag.since - BEFORE_ONSET), last)
        onset = whole if whole.pace != "sudden" else Onset("unclear", whole.day)
    began = date.fromordinal(onset.day)
    before, after = flag.change.before.value or 0.0, flags[-1].change.after.value or 0.0
    if onset.pace == "sudden":  # a flag's reference can reach back into an earlier spell
        earlier = [value for day, value in trend.days if flag.change.before.first_day <= day < began]
        before = float(np.mean(earlier[-LATEST_DAYS:] or before))
    if is_comparable and trend.change:
        baseline, present = trend.change.before.value or 0.0, trend.change.after.value or 0.0
        if trend.change.after.first_day >= began and (present < before) == has_fallen:
            after = present
        if abs(baseline - before) < abs(after - before) / (4 if onset.pace == "sudden" else 2):
            before = baseline
    figures = f"from {unit.number(before)} to {unit.show(after)}"
    if onset.pace == "sudden":
        text = f"{trend.label} {'fell' if has_fallen else 'rose'} suddenly around {long_date(began)}, {figures}."
    else:
        since = f"{began:%B}" if (facts.last - began).days < 180 else f"{began:%B %Y}"
        pace = " gradually" * (onset.pace == "gradual")
        text = f"{trend.label} has {'fallen' if has_fallen else 'risen'}{pace} since {since}, {figures}."
    return text if is_comparable else f"{text} The measuring changed afterwards, so a recovery would not show."


def _change_sentences(facts: Facts) -> Iterator[str]:
    standing, speed = standing_flags(facts), facts.trends.measures["speed_mps"]
    yield from (_flag_sentence(facts, flags) for flags in standing.values())
    if "speed_mps" not in standing and (facts.models or speed.days):
        yield _at_present(facts, speed)
    made_up = [flag for flag in facts.trends.flags if flag.status == "recovered" and flag.raised_on >= facts.first]
    if made_up:
        yield f"A spell of {WORSE[made_up[-1].measure]} from {long_date(made_up[-1].since)} has passed."


def _trust_sentences(facts: Facts) -> Iterator[str]:
    days = facts.trends.measures["speed_mps"].days
    if not facts.models and not days:
        yield "No day has been analysed up to this date. The first figures come after the first night."
        return
    if _is_stale(facts):
        yield f"Walking speed was last measured on {long_date(days[-1][0])}, so this says nothing about the present."
    elif (facts.as_of - facts.last).days > LATE_DAYS:
        yield f"No day has been analysed since {long_date(facts.last)}."
    if any(day >= facts.first for day in facts.coverage):
        measured = f"{sum(day >= facts.first for day, _ in days):,} of {counted(facts.days, 'day')}"
        observed = percent(facts.observed_share(facts.first, facts.last))
        yield f"The room was observed {observed} of the time, and walking was measured on {measured}."
    if facts.household.status != "settled" and facts.models:
        yield facts.household.text


def summary_lines(facts: Facts) -> list[Line]:
    pauses = pause_sentences(facts.choices) if facts.is_latest else []
    rest = [*_change_sentences(facts), *_no_fall_sentences(facts), *_trust_sentences(facts), *pauses]
    lasting = [Line(_notice_text(each, facts), is_urgent=True) for each in _lasting(facts)]
    return [*_fall_lines(facts), *lasting, *map(Line, rest)]


def summary(facts: Facts) -> list[str]:
    return [line.text for line in summary_lines(facts)]
