"""Reads a trial's list of homes."""

from dataclasses import dataclass, field
from pathlib import Path

import httpx

from ...api.http.spreadsheet import as_text
from ...inputs.errors import InputError
from ...inputs.tables import Row, parse_grid
from ...inputs.text import read_text, shown

LIMIT_BYTES = 1_000_000
MAX_NAME_LENGTH = 100


@dataclass(frozen=True)
class Home:
    name: str
    url: str
    key: str = field(repr=False)
    certificate: Path | None  # without one, the public authorities are trusted


def _url(row: Row) -> str:
    text = row.text("url")
    try:
        url = httpx.URL(text if "://" in text else f"https://{text}")
    except (httpx.InvalidURL, UnicodeError):
        url = None
    plain = url and url.host and "%" not in url.host and not (url.userinfo or url.query or url.fragment)
    if url is None or not plain or url.scheme != "https" or not 0 < (url.port or 443) < 2**16:
        raise InputError(f"{row.where('url')}: write the address as https://HOST:PORT")
    return str(url).rstrip("/").removesuffix("/api/v1")


def _home(row: Row, folder: Path) -> Home:
    name, key, certificate = " ".join(row.text("home").split()), row.text("key"), row.text("certificate")
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise InputError(
            f"{row.where('home')}: a name is 1 to {MAX_NAME_LENGTH} printable characters, not {shown(name)}"
        )
    if not (key.isascii() and key.isprintable() and len(key.split()) == 1):
        raise InputError(f"{row.where('key')}: give the key as `homegait keys add` printed it")
    return Home(name, _url(row), key, folder / Path(certificate).expanduser() if certificate else None)


def read_homes(path: Path, *, may_be_empty: bool = False) -> list[Home]:
    """A certificate's path starts from the list's folder."""
    wanted = [("home", "name", "home_name", "home_id", "id"), ("url", "address"), ("key", "api_key", "token")]
    text = read_text(path, LIMIT_BYTES, has_names=True)  # a misread name would become a second home
    table = parse_grid(text, str(path)).with_header(
        wanted, [("certificate", "cert", "cacert")], may_be_empty=may_be_empty
    )
    homes: list[Home] = []
    lines: dict[object, int] = {}
    for row in table:
        home = _home(row, path.parent)
        # Either would put one person's days under another's name.
        for column, value in (("home", as_text(home.name).casefold()), ("url", (home.url, home.key))):
            if (first := lines.setdefault(value, row.line)) != row.line:
                raise InputError(f"{row.where(column)}: line {first} has the same {column}; list each home once")
        homes.append(home)
    return homes
