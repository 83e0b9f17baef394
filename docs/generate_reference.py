"""Writes the reference's lists of commands, settings and routes from the code: `make docs`.

Each page keeps what stands above its marker, and a test fails when the rest is out of date.
"""

import dataclasses
import inspect
import json
import subprocess
from collections.abc import Iterable, Iterator
from enum import EnumMeta
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer
from pydantic import BaseModel

from homegait.api.http.routing import Route
from homegait.api.routes.index import ROUTES
from homegait.daemon.cli import build_app
from homegait.daemon.config import Config
from homegait.daemon.terminal.help import READERS
from homegait.daemon.terminal.options import DEFAULT_DATA_DIR
from homegait.daemon.trial.hub.routes import HubRoutes, RelayedParams

REFERENCE = Path(__file__).with_name("reference")
INSTALLER = Path(__file__).parents[1] / "deploy/install.sh"
MARKER = "<!-- `make docs` writes the rest of this page from the code. -->\n"
KEYS = {"public": "None", "any": "Any", "resident": "Resident or admin", "read": "Read", "admin": "Admin"}


def sentence(text: str | None) -> str:
    text = " ".join((text or "").split())
    return text if not text or text.endswith((".", "]")) else f"{text}."


def table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = ["| " + " | ".join(cell.strip().replace("|", r"\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def choices_of(hint: Any) -> list[str]:
    if isinstance(hint, EnumMeta):
        return [member.value for member in hint]
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [choice for inner in get_args(hint) for choice in choices_of(inner)]


def allowed(choices: list[str], low: float | None = None, high: float | None = None) -> str:
    if choices:
        return f"The choices are {', '.join(f'`{each}`' for each in choices)}."
    if low is not None and high is not None:
        return f"It takes {low:.12g} to {high:.12g}."
    return "" if low is None else f"It takes {low:.12g} or more."


def parameter_row(parameter: Any, hint: Any) -> tuple[str, str, str]:
    declared = hint.__metadata__[-1]
    value = (declared.metavar or parameter.name.upper()).strip("[]")
    if parameter.param_type_name == "option":
        value = "" if parameter.is_flag else declared.metavar or "VALUE"
        value = f"{', '.join(parameter.opts)} {value}".strip()
    meaning, _, said_default = sentence(declared.help).partition("[default: ")
    default = getattr(parameter.default, "value", parameter.default)
    shown = "" if default is None or isinstance(default, bool | list | tuple) else f"`{default}`"
    meaning = f"{meaning.strip()} {allowed(choices_of(hint), declared.min, declared.max)}"
    return f"`{value}`", meaning, "required" if parameter.required else said_default.removesuffix("]") or shown


def command_sections(name: str, command: Any) -> Iterator[str]:
    if hasattr(command, "commands"):
        for inner, each in command.commands.items():
            yield from command_sections(f"{name} {inner}", each)
        return
    yield f"### {name}"
    yield sentence(command.help)
    hints = {name: each.annotation for name, each in inspect.signature(command.callback).parameters.items()}
    own = [each for each in command.params if each.default != DEFAULT_DATA_DIR and not each.hidden]
    if own:
        yield table(("Argument", "Meaning", "Default"), (parameter_row(each, hints[each.name]) for each in own))


def commands() -> Iterator[str]:
    every = dict(typer.main.get_command(build_app()).commands)
    for reader, names in READERS.items():
        yield f"## {reader}"
        for name in names:
            yield from command_sections(name, every.pop(name))
    if every:
        raise SystemExit(f"give {', '.join(every)} a reader in daemon/terminal/help.py")
    yield "## The installer"
    yield f"```text\n{subprocess.check_output(['bash', INSTALLER, '--help'], text=True)}```"


def setting_row(name: str, meaning: str, limits: str, default: Any) -> tuple[str, str, str]:
    shown = "required" if default is ... else "" if default in (None, []) else f"`{json.dumps(default)}`"
    return f"`{name}`", f"{sentence(meaning)} {limits}", shown


def setting_sections(path: str, kind: Any, is_repeated: bool = False) -> Iterator[str]:
    rows, inner_sections = [], []
    if dataclasses.is_dataclass(kind):
        for name, hint in get_type_hints(kind, include_extras=True).items():
            rows.append(setting_row(name, hint.__metadata__[0], allowed(choices_of(hint)), getattr(kind, name)))
    else:
        schemas = kind.model_json_schema()["properties"]
        for name, field in kind.model_fields.items():
            if not field.description:
                raise SystemExit(f"give {path}.{name} a description in daemon/config.py")
            schema = schemas[name].get("anyOf", [schemas[name]])[0]
            limits = allowed(choices_of(field.annotation), schema.get("minimum"), schema.get("maximum"))
            default = ... if field.is_required() else None if field.default_factory else field.default
            rows.append(setting_row(name, field.description, limits, default))
            for inner in get_args(field.annotation):
                if inspect.isclass(inner) and issubclass(inner, BaseModel):
                    inner_sections += setting_sections(f"{path}.{name}", inner, is_repeated=True)
    yield f"### [[{path}]]" if is_repeated else f"## [{path}]"
    yield table(("Key", "Meaning", "Default"), rows)
    yield from inner_sections


def settings() -> Iterator[str]:
    for name, field in Config.model_fields.items():
        yield from setting_sections(name, field.annotation)


def route_table(listed: Iterable[Route]) -> str:
    def row(route: Route) -> tuple[str, str, str, str]:
        names = [name for name in route.params.model_json_schema()["properties"] if f"{{{name}}}" not in route.path]
        query = ", ".join(f"`{name}`" for name in names)
        return f"`{route.method} {route.path}`", KEYS[route.access], query, sentence(route.handler.__doc__)

    return table(("Route", "Key", "Query", "Answer"), (row(route) for route in listed if not route.is_page))


def page_table(listed: Iterable[Route]) -> str:
    pages = (route for route in listed if route.is_page and route.method == "GET")
    return table(("Page", "Key"), ((f"`{route.path}`", KEYS[route.access]) for route in pages))


def routes() -> Iterator[str]:
    at_hub = [route for route in HubRoutes(None, None, None, None).routes if route.params is not RelayedParams]
    for place, listed in (("a home", ROUTES), ("a hub", at_hub)):
        yield from (f"## The API of {place}", route_table(listed), f"## The pages of {place}", page_table(listed))


def pages() -> dict[Path, str]:
    """Each generated page as it should be."""
    parts = {"commands.md": commands(), "configuration.md": settings(), "routes.md": routes()}
    return {
        REFERENCE / name: (REFERENCE / name).read_text().partition(MARKER)[0]
        + "\n".join([MARKER, *map("{}\n".format, each)])
        for name, each in parts.items()
    }


if __name__ == "__main__":
    for file, text in pages().items():
        file.write_text(text)
