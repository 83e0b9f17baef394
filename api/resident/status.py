"""The resident's choices as they stand, and in sentences."""

from dataclasses import dataclass
from datetime import date, tzinfo

from sqlalchemy import Connection

from ...analysis.mobility.periods import day_of
from ...store import pauses
from ...store.clock import now_s
from ..report.words import clock, listed, long_date


@dataclass(frozen=True)
class Choices:
    today: date
    pause: pauses.Pause | None
    until: str | None  # when the pause ends, in words
    hours: list[pauses.Hours]
    away: tuple[date, date] | None  # the first and the last day, if it is running or to come
    is_away: bool
    consent: pauses.Consent | None


def read_choices(connection: Connection, zone: tzinfo) -> Choices:
    present_s = now_s(connection)
    today, pause = day_of(present_s, zone), pauses.pause_in_force(connection, present_s, zone)
    until = None
    if pause and pause.until_s:
        last = day_of(pause.until_s, zone)
        day = {0: "", 1: " tomorrow"}.get((last - today).days, f" on {long_date(last)}")
        until = clock(pause.until_s, zone) + day
    away = pauses.planned_away(connection, present_s)
    return Choices(
        today,
        pause,
        until,
        pauses.daily_hours(connection),
        away and (day_of(away[0], zone), day_of(away[1] - 1, zone)),
        bool(away and away[0] <= present_s),
        pauses.last_consent(connection),
    )


def pause_sentences(choices: Choices) -> list[str]:
    """What others need to know, since it limits what is seen."""
    sentences = []
    if choices.consent and not choices.consent.given:
        sentences.append(f"Consent was withdrawn on {long_date(choices.consent.day)}, so the camera is off.")
    elif choices.pause:
        sentences.append(f"The camera is paused until {choices.until}; no fall is seen meanwhile.")
    if choices.hours:
        sentences.append(f"The camera is off every day from {listed(list(map(str, choices.hours)))}.")
    if choices.away:
        start = "" if choices.is_away else f" from {long_date(choices.away[0])}"
        sentences.append(f"The resident is away{start} until the end of {long_date(choices.away[1])}.")
    return sentences


def consent_sentence(consent: pauses.Consent | None) -> str:
    if consent is None:
        return "No consent has been recorded."
    return f"Consent was {'given' if consent.given else 'withdrawn'} by {consent.name} on {long_date(consent.day)}."


def choice_sentences(choices: Choices) -> list[str]:
    return [
        *["The camera is not paused."] * (not choices.pause),
        *pause_sentences(choices),
        consent_sentence(choices.consent),
    ]
