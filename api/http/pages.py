"""Renders pages. Each is one piece, with no script, whose policy allows its own style sheet and nothing else."""

import base64
import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from .responses import HTML_TYPE, Problem, Response


@cache
def style_of(*sheets: str) -> Markup:
    folder = files("homegait.api") / "static"
    return Markup("".join((folder / sheet).read_text(encoding="utf-8") for sheet in sheets))


def policy_for(style: str) -> str:
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    return f"default-src 'none'; style-src 'sha256-{digest}'; img-src data:; form-action 'self'; base-uri 'none'"


@cache
def _templates() -> Environment:
    loader = PackageLoader("homegait.api")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def render(template: str, *, style: Markup | None = None, **values: object) -> str:
    """With the report's style, unless another is given."""
    style = style or style_of("style.css")
    return _templates().get_template(template).render(style=style, policy=policy_for(style), **values)


def page_response(
    html: str, status: int = 200, headers: Mapping[str, str] | None = None, style: Markup | None = None
) -> Response:
    policy = {"Content-Security-Policy": f"{policy_for(style or style_of('style.css'))}; frame-ancestors 'none'"}
    return Response(html.encode(errors="replace"), HTML_TYPE, status, {**policy, **(headers or {})})


def styled_page(
    template: str, style: Markup, status: int = 200, headers: Mapping[str, str] | None = None, **values: object
) -> Response:
    return page_response(render(template, style=style, **values), status, headers, style)


def problem_page(problem: Problem) -> Response:
    return page_response(render("problem.html", problem=problem), problem.status, problem.headers)
