"""A result as text for a terminal."""

import textwrap

from .result import Reference, Result

WIDTH = 120
_REPETITION_COLUMNS = 7  # the first ones; JSON has all


def _figure(value: float | None) -> str:
    return "-" if value is None else str(value) if isinstance(value, int) else f"{value:.2f}"


def _reference(reference: Reference) -> str:
    if reference.flagged is not None:
        return f"{reference.group} {reference.value:g}"
    return f"{reference.group}: {reference.value:g}{f' ± {reference.sd:g}' if reference.sd else ''}"


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows]


def describe(result: Result) -> str:
    blocks = [[*textwrap.wrap(result.summary, WIDTH)]]
    if result.repetitions and result.test in ("sts5", "walk"):
        names = list(result.repetitions[0])[:_REPETITION_COLUMNS]
        rows = [[str(n), *(_figure(each[name]) for name in names)] for n, each in enumerate(result.repetitions, 1)]
        blocks.append(_table([["", *names], *rows]))
    elif result.phases and result.test == "tug":
        rows = [[phase.name, _figure(phase.start_s), _figure(phase.end_s)] for phase in result.phases]
        blocks.append(_table([["phase", "start_s", "end_s"], *rows]))

    names = list(dict.fromkeys([*(reference.measure for reference in result.references), *result.measures]))
    if names:
        values = [result.measures[name] if name in result.measures else getattr(result, name) for name in names]
        beside = ["; ".join(_reference(r) for r in result.references if r.measure == name) for name in names]
        lines = _table([[name, _figure(value)] for name, value in zip(names, values, strict=True)])
        indent = " " * (len(lines[0]) + 3)
        wrapped = [
            textwrap.fill(f"{a}   {b}", WIDTH, subsequent_indent=indent) for a, b in zip(lines, beside, strict=True)
        ]
        blocks.append(wrapped)

    by_reason: dict[str, list[str]] = {}
    for name, reason in result.missing.items():
        by_reason.setdefault(reason, []).append(name)
    remarks = [*(f"No {', '.join(lacking)}: {reason}." for reason, lacking in by_reason.items()), *result.notes]
    if sources := dict.fromkeys(reference.source for reference in result.references):
        remarks.append(f"Reference values: {'; '.join(sources)}.")
    blocks.append([line for remark in remarks for line in textwrap.wrap(remark, WIDTH)])
    return "\n\n".join("\n".join(block) for block in blocks if block)
