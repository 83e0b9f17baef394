"""A study's report as one HTML page that needs no other file and no network."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib import rc_context
from matplotlib.figure import Figure

from .study import finding, with_interval

_STYLE: Any = {
    "text.parse_math": False,  # a label with dollar signs is text
    "svg.hashsalt": "homegait",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
BLUE, GREY = "#1c5d99", "#777777"


def _address(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _comparison(result: dict[str, Any]) -> str:
    models = result["models"]
    figure = Figure((8, 1.1 + 0.42 * len(models)), layout="constrained")
    axes = figure.add_subplot(xlim=(0, 1.01), ylim=(len(models) - 0.5, -0.5), xlabel="Balanced accuracy")
    for row, true in enumerate(models.values()):
        runs = (true, -0.13, BLUE, "o", "True labels"), (true["shuffled"], 0.13, GREY, "s", "Shuffled labels")
        for scores, shift, colour, marker, label in runs:
            if scores and scores["balanced_accuracy"] is not None:
                axes.plot(scores["balanced_accuracy_interval"], [row + shift] * 2, color=colour)
                axes.plot(scores["balanced_accuracy"], row + shift, marker, color=colour, label=None if row else label)
    axes.axvline(result["chance_balanced_accuracy"], color=GREY, linestyle=":", label="Chance")
    axes.set_yticks(range(len(models)), list(models))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return _address(figure)


def _details(scores: dict[str, Any]) -> str:
    names = [name if len(name) < 20 else name[:18] + "…" for name in scores["classes"]]
    confusion = np.array(scores["confusion"])
    shares = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1e-9)
    figure = Figure((8, 3.2), layout="constrained")
    matrix, curves = figure.subplots(1, 2)
    matrix.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(confusion):
        colour = "white" if shares[row, column] > 0.55 else "black"
        matrix.text(column + 0.5, row + 0.5, f"{round(count, 1):g}", ha="center", va="center", color=colour)
    matrix.set(xlabel="Verdict", ylabel="Truth", ylim=(len(names), 0))
    matrix.set_xticks(np.arange(len(names)) + 0.5, names, rotation=0 if len(names) < 4 else 45)
    matrix.set_yticks(np.arange(len(names)) + 0.5, names)
    lines = [curves.plot(np.linspace(0, 1, len(c["roc"])), c["roc"])[0] for c in scores["classes"].values()]
    curves.plot([0, 1], [0, 1], ":", color=GREY)
    curves.set(xlabel="False positive rate", ylabel="True positive rate", aspect="equal")
    curves.legend(lines, names, loc="lower right", frameon=False)
    return _address(figure)


def render_report(report: dict[str, Any]) -> str:
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    with rc_context(_STYLE):
        return pages.get_template("report.html").render(
            report=report, finding=finding(report), figure=with_interval, comparison=_comparison, details=_details
        )
