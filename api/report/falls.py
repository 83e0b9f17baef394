"""An episode on the floor in words."""

from ...store.episodes import Episode, Outcome
from .words import exact_duration

OUTCOMES: dict[Outcome, str] = {"fall": "A fall", "false_alarm": "A false alarm", "test": "A test"}
ALREADY_THERE_S = 2.0


def what_happened(episode: Episode) -> str:
    return "Fall" if episode.fell else "Long lie"


def how_it_ended(episode: Episode) -> str:
    """A clause, to follow a colon."""
    time = exact_duration(episode.on_floor_s)
    if episode.ending == "on_floor":
        return f"still on the floor, after {time}"
    if episode.ending == "lost_from_view":
        seen = f"on the floor for at least {time}, and " if episode.on_floor_s >= 1 else ""
        return f"{seen}getting up was not seen"
    if episode.company_after_s is None:
        return f"on the floor for {time}, then got up alone"
    came = "was already there" if episode.company_after_s < ALREADY_THERE_S else f"came {company(episode).lower()}"
    return f"on the floor for {time}, then got up; someone {came}"


def company(episode: Episode) -> str:
    after_s = episode.company_after_s
    if after_s is None:
        return "Nobody seen"
    return "Already there" if after_s < ALREADY_THERE_S else f"After {exact_duration(after_s)}"
