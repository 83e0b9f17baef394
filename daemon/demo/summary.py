"""What the demo prints."""

from rich.console import Console
from sqlalchemy import select

from ...analysis.mobility.counting import RESIDENT
from ...api.report.facts import gather_facts
from ...api.report.summary import summary, verdict
from ...store.database import Store
from ...store.tables import stand_ups, tracks, walks
from ..config import Config
from ..services.served_home import make_site
from .story import Story, filmed_scene


def _listed(values: list[float | None], unit: str) -> str:
    return " and ".join(f"{value:.2f}" for value in values if value is not None) + f" {unit}" if any(values) else "none"


def print_demo(store: Store, config: Config, story: Story) -> None:
    filmed = select(tracks.c.id).where(tracks.c.recording_id.is_not(None))
    with store.read() as connection:
        speeds_mps = list(connection.scalars(select(walks.c.steady_speed_mps).where(walks.c.track_id.in_(filmed))))
        rises_s = list(connection.scalars(select(stand_ups.c.duration_s).where(stand_ups.c.track_id.in_(filmed))))
    facts, last = gather_facts(make_site(store, config), RESIDENT), story.days - 1
    console = Console(markup=False, highlight=False)
    console.print(
        f"\nTracked {filmed_scene(story).frame_count} simulated depth frames of yesterday morning", style="bold"
    )
    console.print(f"  Walking: {_listed(speeds_mps, 'm/s')} (scripted: {story.on(last, story.speed_mps):.2f} m/s).")
    console.print(f"  Standing up: {_listed(rises_s, 's')} (scripted: {story.on(last, story.rise_s):.2f} s).")
    console.print(f"\nThe report on {story.days // 7} weeks. All of this is simulated.", style="bold")
    for text in (verdict(facts)[1], *summary(facts)):
        console.print(f"  {text}".replace("\N{NO-BREAK SPACE}", " "), soft_wrap=True)
