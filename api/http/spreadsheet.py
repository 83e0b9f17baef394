"""CSV that a spreadsheet opens as it was meant: UTF-8 with its mark, and text that cannot become a formula."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from .responses import Response

CSV_TYPE = "text/csv; charset=utf-8"
Dialect = Literal["comma", "semicolon"]


def as_text(cell: str) -> str:
    """With an apostrophe before anything that a spreadsheet would compute."""
    first = unicodedata.normalize("NFKC", cell.lstrip()[:1])  # East Asian keyboards have wide forms of these signs
    return f"'{cell}" if first.startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r", "\n")) else cell


def _cell(value: object, dialect: Dialect) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value).replace(".", ",") if dialect == "semicolon" else str(value)
    return '"' + as_text(str(value)).replace('"', '""') + '"'  # always quoted, whichever separator the reader assumes


def csv_response(name: str, columns: Sequence[str], rows: Iterable[Mapping[str, Any]], dialect: Dialect) -> Response:
    separator = ";" if dialect == "semicolon" else ","
    lines = [separator.join(columns)]
    lines += (separator.join(_cell(row.get(column), dialect) for column in columns) for row in rows)
    body = "".join(f"{line}\r\n" for line in lines).encode("utf-8-sig", errors="replace")
    return Response(body, CSV_TYPE, headers={"Content-Disposition": f'attachment; filename="{name}.csv"'})
