"""A day's mobility model for the terminal."""

from collections.abc import Iterator
from datetime import date

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...analysis.mobility.counting import RESIDENTS
from ...analysis.mobility.fields import SECTIONS, Mean, Section
from ...analysis.mobility.summary import DayModel, Json, describe_day
from ...store.database import Store
from ...store.days import load_day
from ...store.provenance import is_simulated
from ...store.residents import describe_household

_UNITS = {"mps": ("m/s", 3), "m": ("m", 2), "s": ("s", 2), "pct": ("%", 1), "spm": ("steps/min", 1), "deg": ("deg", 0)}


def _duration(seconds: float) -> str:
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest_s} s" if minutes else f"{seconds:.1f} s"


def _quantity(name: str, value: float | None, is_total: bool = False) -> str:
    if value is None:
        return "-"
    if is_total and name.endswith("_s"):
        return _duration(value)
    unit, digits = _UNITS.get(name.rpartition("_")[2], ("", 0))
    return f"{value:.{digits}f} {unit}".strip()


def _rows(section: Section, values: Json) -> Iterator[tuple[str, str, str]]:
    for each in section.fields:
        if isinstance(each, Mean) and not values[section.count or ""]:
            continue  # no events: the count says so
        note = values["missing"].get(each.name, "")
        if spread := values["spread"].get(each.name):
            note = f"n = {spread['count']}"
            if each.name == "habitual_speed_mps" and (interval := values["habitual_speed_ci_mps"]):
                note += f", 95 % CI {interval[0]:.3f} to {interval[1]:.3f}"
            elif spread["sd"] is not None and not (isinstance(each, Mean) and each.is_share):
                note += f", SD {_quantity(each.name, spread['sd'])}"
        label = each.label if each is section.fields[0] else f"  {each.label}"
        yield label, _quantity(each.name, values[each.name], not isinstance(each, Mean)), note


def _hour_table(hours: list[Json]) -> Table:
    table = Table("Hour", caption="Hours in which the resident was in view", box=box.SIMPLE_HEAD)
    for heading in ("Observed", "Active", "Walks", "Distance", "Speed", "Stand-ups"):
        table.add_column(heading, justify="right")
    for hour in hours:
        if hour["activity"]["in_view_s"]:
            gait = hour["gait"]
            table.add_row(
                hour["start"][11:16],
                _duration(hour["coverage"]["observed_s"]),
                _duration(hour["activity"]["active_s"]),
                *(_quantity(name, gait[name]) for name in ("walks", "distance_m", "speed_mps")),
                str(hour["stand_ups"]["count"]),
            )
    return table


def day_line(model: DayModel) -> str:
    day = describe_day(model)
    walks, stand_ups = _quantity("", day["gait"]["walks"]), _quantity("", day["stand_ups"]["count"])
    observed, speed = _duration(day["coverage"]["observed_s"]), _quantity("speed_mps", day["gait"]["speed_mps"])
    return f"{model.day}: observed {observed}, walks {walks}, speed {speed}, stand-ups {stand_ups}"


def print_day(model: DayModel, home_name: str, console: Console | None = None) -> None:
    """Print the model, which must have its hours, to stdout."""
    console = console or Console()
    day = describe_day(model)
    coverage = day["coverage"]
    provisional = ", so far" if model.provisional else ""
    console.print(Text(f"{home_name}: mobility on {model.day:%A} {model.day} ({model.timezone}){provisional}", "bold"))
    console.print(
        Text(f"Observed for {_duration(coverage['observed_s'])}, {coverage['observed_pct']:.1f} % of the day.")
    )
    for cause, gap_s in coverage["not_observed_s"].items():
        console.print(Text(f"Not observed for {_duration(gap_s)}: {cause}.", "dim"))
    if coverage["observed_s"]:
        table = Table("Measure", "Value", "", box=box.SIMPLE_HEAD)
        for section in SECTIONS:
            for row in _rows(section, day[section.name]):
                table.add_row(*map(Text, row))
            table.add_section()
        console.print(table, _hour_table(day["hours"]))
    console.print(Text(f"Analysis version {model.analysis_version}", "dim"))


def print_stored_day(store: Store, home_name: str, day: date, *, in_full: bool = True) -> None:
    """Each resident's model and who was measured, or else one line for each."""
    with store.read() as connection:
        models = [model for person in RESIDENTS if (model := load_day(connection, day, person))]
        household, simulated = describe_household(connection, day), is_simulated(connection)
    console = Console(markup=False, highlight=False)
    for number, model in enumerate(models, 1):
        whose = f" (resident {number})" if len(models) > 1 else ""
        if in_full:
            print_day(model, home_name + whose, console)
        else:
            console.out(day_line(model) + whose)
    if in_full and models:
        console.print(household.text + (" All of this is simulated." if simulated else ""))
