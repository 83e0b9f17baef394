"""What the demo prints."""

from datetime import date

from rich.console import Console
from sqlalchemy import select

from ...store.alerts import list_alerts
from ...store.database import Store
from ...store.tables import stand_ups, tracks, walks
from ...store.trends import load_trends
from ..config import Config
from ..terminal.day import print_stored_day
from .story import DAYS, RISES_S, filmed_scene, usual_speed_mps


def _listed(values: list[float | None], unit: str) -> str:
    return " and ".join(f"{value:.2f}" for value in values if value is not None) + f" {unit}" if any(values) else "none"


def print_demo(store: Store, config: Config, day: date) -> None:
    filmed = select(tracks.c.id).where(tracks.c.recording_id.is_not(None))
    with store.read() as connection:
        speeds_mps = list(connection.scalars(select(walks.c.steady_speed_mps).where(walks.c.track_id.in_(filmed))))
        rises_s = list(connection.scalars(select(stand_ups.c.duration_s).where(stand_ups.c.track_id.in_(filmed))))
        trends = load_trends(connection, min_valid_day_h=config.clinical.min_valid_day_h)
        alerts, _ = list_alerts(connection)
    console = Console(markup=False, highlight=False)
    print_stored_day(store, config.home.name, day)
    console.print(f"\nTracked {filmed_scene().frame_count} simulated depth frames of that morning", style="bold")
    console.print(f"Steady walking: {_listed(speeds_mps, 'm/s')} (scripted: {usual_speed_mps(DAYS - 1):.2f} m/s).")
    console.print(f"Standing up: {_listed(rises_s, 's')} (scripted: {RISES_S[1]:.2f} s).")
    console.print(f"\nThe last {DAYS // 7} weeks, from simulated tracks", style="bold")
    for text in [each.text for each in trends.measures.values()] + [mark.text for mark in trends.marks]:
        console.print(text)
    console.print("\nSimulated alerts, sent to no one", style="bold")
    for alert in reversed(alerts):
        console.print(alert.message)
