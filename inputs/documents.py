"""JSON and TOML that people have written or edited."""

import json
import re
import tomllib
from collections.abc import Callable
from typing import Any

from .errors import InputError
from .text import unfenced

Pairs = list[tuple[str, Any]]

_TOO_MUCH = "is nested too deeply, or holds too long a number"


def parse_json(
    text: str, name: str, *, each_object: Callable[[Pairs], Any] | None = None, may_be_lines: bool = False
) -> Any:
    """With `may_be_lines`, a file with a value on each line gives the list of them."""
    text = unfenced(text)
    try:
        return json.loads(text, object_pairs_hook=each_object)
    except json.JSONDecodeError as error:
        if may_be_lines and error.msg == "Extra data":
            return parse_json("[" + re.sub(r"(?<=\S)(?=[ \t]*\n\s*\S)", ",", text) + "]", name)
        hint = "; is the file cut short?" if error.pos >= len(text.rstrip()) or "Unterminated" in error.msg else ""
        raise InputError(f"{name}, line {error.lineno}: not JSON ({error.msg}){hint}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{name} {_TOO_MUCH}") from None


def parse_toml(text: str, name: str, hint: str) -> dict[str, Any]:
    """`hint` tells how to write it, should it not be TOML."""
    # Text that is copied from a page is indented and spaced with no-break spaces.
    text = re.sub(r"(?m)^[^\"'\n]+", lambda start: start[0].replace("\u00a0", " "), unfenced(text))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause = re.sub(r"\(at (.*)\)", r"at \1", str(error))
        raise InputError(f"{name} is not TOML: {cause}; {hint}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} {_TOO_MUCH}") from None
