"""The list of commands in `--help`: grouped by who uses them, and with no line cut off."""

from typing import Any

from typer.core import TyperGroup

READERS = {
    "To try it out": ("demo", "analyze"),
    "For the field engineer": (
        *("doctor", "status", "alerts", "keys", "backup", "restore", "record", "ingest", "tunnel"),
        *("run", "capture", "nightly", "serve"),
    ),
    "For the clinician": ("report", "assess", "assessments"),
    "For the resident": ("pause", "resume", "away", "consent", "privacy", "export", "erase"),
    "For the trial team": ("hub", "pull", "reanalyze", "joints", "study", "train"),
}
OTHERS = "Other commands"


def _describe_whole(group: Any) -> None:
    """Without a short help of its own, a command's first sentence is cut to one line."""
    for command in getattr(group, "commands", {}).values():
        first_paragraph = " ".join((command.help or "").strip().partition("\n\n")[0].split())
        command.short_help = command.short_help or first_paragraph.partition(". ")[0].removesuffix(".") + "."
        _describe_whole(command)


class ByReader(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        _describe_whole(self)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        left = {name: command for name, command in self.commands.items() if not command.hidden}
        width = max(map(len, left))
        for reader, names in (*READERS.items(), (OTHERS, tuple(left))):
            if rows := [(name.ljust(width), left.pop(name).short_help) for name in names if name in left]:
                with formatter.section(reader):
                    formatter.write_dl(rows)
