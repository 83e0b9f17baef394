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
def _style() -> Markup:
    return Markup(files("homegait.api").joinpath("static/style.css").read_text(encoding="utf-8"))


@cache
def _policy() -> str:
    digest = base64.b64encode(hashlib.sha256(_style().encode()).digest()).decode()
    return f"default-src 'none'; style-src 'sha256-{digest}'; img-src data:; form-action 'self'; base-uri 'none'"


@cache
def _templates() -> Environment:
    loader = PackageLoader("homegait.api")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def render(template: str, **values: object) -> str:
    return _templates().get_template(template).render(style=_style(), policy=_policy(), **values)


def page_response(html: str, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    policy = {"Content-Security-Policy": f"{_policy()}; frame-ancestors 'none'"}
    return Response(html.encode(errors="replace"), HTML_TYPE, status, {**policy, **(headers or {})})


def problem_page(problem: Problem) -> Response:
    return page_response(render("problem.html", problem=problem), problem.status, problem.headers)
