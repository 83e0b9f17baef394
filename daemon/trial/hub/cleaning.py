"""Makes what a home sends safe to show under the hub's sign-in, which also opens other homes.

A page is parsed and written anew from a list of harmless elements. Its links and forms can lead only into that home.
"""

import csv
import html
import io
import re
from dataclasses import dataclass

import nh3
from markupsafe import Markup

from ....api.http.spreadsheet import as_text

_TAGS = set(
    """a abbr article aside b br button caption code col colgroup dd details div dl dt em fieldset figcaption figure
    footer form h1 h2 h3 h4 header hr i input label legend li main mark nav ol optgroup option p q section select small
    span strong sub summary sup table tbody td textarea tfoot th thead time tr ul wbr
    svg animate
    circle clipPath defs desc ellipse g line marker path pattern polygon polyline rect symbol text title tspan use
    """.split()  # noqa: SIM905
)
_ATTRIBUTES = set(
    """id class title lang role hidden open href download action method name value type for label checked selected
    disabled required multiple min max step maxlength placeholder inputmode autocomplete rows cols colspan rowspan scope
    datetime start span
    viewBox preserveAspectRatio overflow x y x1 x2 y1 y2 cx cy r rx ry dx dy d points width height transform opacity
    fill fill-opacity stroke stroke-width stroke-opacity text-anchor font-size clip-path patternUnits
    patternTransform attributeName values dur repeatCount
    """.split()  # noqa: SIM905
)
_ONLY = {
    ("input", "type"): ("text", "hidden", "checkbox", "radio", "date", "time", "number", "range", "submit"),
    ("animate", "attributeName"): ("d", "cx", "cy"),  # or it could change where a link leads
}
_PATH = re.compile(r"(/[A-Za-z0-9_-]+(\.[a-z]+)?)+([?#][^\s\\]*)?")  # without dots or escapes that could climb out
_FRAGMENT = re.compile(r"#[\w-]*")
_NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]+)?(e[-+]?[0-9]+)?")
_MAX_HEAD_LENGTH = 200_000


@dataclass(frozen=True)
class Page:
    title: str
    style: Markup
    body: Markup


def local_address(address: str, prefix: str) -> str | None:
    """Where an address on the home is found at the hub. None for one that leads anywhere else."""
    if address == "/sign-out" or _FRAGMENT.fullmatch(address):
        return address
    if address == "/":
        return f"{prefix}/report"
    return prefix + address if _PATH.fullmatch(address) else None


def _between(text: str, start: str, end: str) -> str:
    return text.partition(start)[2].partition(end)[0]


def clean_page(text: str, prefix: str) -> Page:
    """The style sheet is kept, since another release's page needs its own. The policy lets it load nothing."""

    def kept(element: str, attribute: str, value: str) -> str | None:
        if attribute in ("href", "action"):
            return local_address(value, prefix)
        return value if value in _ONLY.get((element, attribute), (value,)) else None

    head, found, rest = text.partition("<body")
    body = nh3.clean(
        rest.partition(">")[2] if found else text,
        tags=_TAGS,
        attributes={"*": _ATTRIBUTES},
        generic_attribute_prefixes={"aria-"},
        attribute_filter=kept,
        link_rel=None,
    )
    # Browsers tidy line ends and NULs before they check a style's hash.
    style = re.sub(r"[\r\0]", "", _between(head[:_MAX_HEAD_LENGTH], "<style>", "</style>")).replace("<", r"\3c ")
    return Page(html.unescape(_between(head, "<title>", "</title>")[:500]), Markup(style), Markup(body))


def clean_csv(content: bytes) -> bytes:
    """With no cell that a spreadsheet would compute. Raises csv.Error for what is no table."""
    text = content.decode("utf-8-sig", errors="replace")
    separator = ";" if ";" in text.partition("\n")[0] else ","

    def written(cell: str) -> str:
        is_plain = _NUMBER.fullmatch(cell) or re.fullmatch(r"[a-z0-9_]*", cell)
        return cell if is_plain and separator not in cell else '"{}"'.format(as_text(cell).replace('"', '""'))

    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    return "".join(separator.join(map(written, row)) + "\r\n" for row in rows).encode("utf-8-sig")
