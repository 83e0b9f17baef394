"""The manual agrees with the code.

tests/daemon/demo/test_build.py runs the README's commands, and tests/deploy/test_installed_life.py the engineer's.
"""

import json
import re
import runpy
import shlex

import pytest
import typer
from manual import FENCED, MANUAL, PAGES, ROOT, examples

from homegait.daemon.cli import build_app
from homegait.daemon.config import load_config

MAX_WORDS = 8000
SOURCE = (
    "inputs",
    "sensors",
    "tracker",
    "analysis",
    "store",
    "api",
    "daemon",
    "deploy",
    "systemd",
    "benchmarks",
    "tests",
)


def prose(page):
    return FENCED.sub("", page.read_text())


def anchors(page):
    """As GitHub makes them. A repeated heading is numbered, so only its first is linked to."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for target in map("".join, re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', prose(page))):
        path, _, anchor = target.partition("#")
        if "://" not in path:
            yield (page.parent / path).resolve() if path else page.resolve(), anchor


def is_dead(file, anchor):
    return not file.exists() or (bool(anchor) and anchor not in anchors(file))


def test_the_generated_reference_is_up_to_date():
    pages = runpy.run_path(ROOT / "docs/generate_reference.py")["pages"]()
    assert [file.name for file, text in pages.items() if file.read_text() != text] == [], "run `make docs`"


def test_the_manual_is_short():
    assert sum(len(page.read_text().split()) for page in MANUAL) < MAX_WORDS


def test_every_link_leads_somewhere_and_every_page_is_led_to():
    assert [(page.name, *link) for page in PAGES for link in links(page) if is_dead(*link)] == []
    listed = {file for index in (ROOT / "README.md", ROOT / "docs/reference/README.md") for file, _ in links(index)}
    assert [page.name for page in PAGES[1:] if page.resolve() not in listed] == []


def test_the_pages_that_the_code_names_exist():
    files = [*ROOT.glob("*.py"), *(file for folder in SOURCE for file in (ROOT / folder).rglob("*") if file.is_file())]
    texts = {file: file.read_text(errors="ignore") for file in files if "__pycache__" not in file.parts}
    named = [(file, *each) for file in texts for each in re.findall(r"(docs/[\w/-]+\.md)#?([\w-]*)", texts[file])]
    assert named and [(file, page) for file, page, anchor in named if is_dead(ROOT / page, anchor)] == []


def test_the_source_files_that_the_pages_name_exist():
    pattern = rf"(?<![\w/])(?:{'|'.join(SOURCE)})/[\w/.-]*(?:\.py|\.sh|/)(?![\w.])"
    named = [(page.name, path) for page in PAGES for path in re.findall(pattern, page.read_text())]
    assert named and [(page, path) for page, path in named if not (ROOT / path).exists()] == []


def test_the_architecture_shows_every_folder():
    (tree,) = examples("docs/architecture.md", "text")
    shown = {lines.partition("/")[0]: set(re.findall(r" (\w+)/", lines)) for lines in re.split(r"\n(?=\w)", tree)}
    assert shown == {
        top.parent.name: {inner.parent.name for inner in top.parent.glob("*/__init__.py")}
        for top in ROOT.glob("*/__init__.py")
    }


def test_the_commands_that_the_pages_show_exist_with_their_options():
    app, unknown = typer.main.get_command(build_app()), []
    for page in PAGES:
        for line in re.findall(r"(?:^ *|`)homegait ([a-z][^`#&\n]*)", "\n".join(shown_code(page)), re.MULTILINE):
            command, words = app, re.findall(r"[^\s\[\]]+", line)
            while hasattr(command, "commands") and words:
                command = command.commands.get(words.pop(0))
            flags = {flag for each in getattr(command, "params", ()) for flag in each.opts}
            if command is None or {word for word in words if word.startswith("--")} - flags:
                unknown.append((page.name, line))
    assert unknown == []


def shown_code(page):
    return [*examples(page), *re.findall(r"`[^`]+`|^    .*", prose(page), re.MULTILINE)]


def test_the_settings_that_the_pages_show_load(tmp_path):
    tables = [code for page in PAGES for code in examples(page, "toml") if code.startswith("[")]
    assert tables
    for code in tables:
        (tmp_path / "config.toml").write_text(code)
        load_config(tmp_path)


@pytest.mark.parametrize("page", ["docs/clinician.md", "docs/resident.md"])
def test_the_clinician_and_the_resident_are_shown_no_code(page):
    assert "`" not in (ROOT / page).read_text()


def test_each_page_says_whose_thesis_it_means():
    first_mentions = {page.name: re.search(r"(\S+)\s+thesis", page.read_text()) for page in PAGES}
    assert [name for name, found in first_mentions.items() if found and "Atanasov's" not in found[1]] == []


def test_the_simulators_example_works(tmp_path, monkeypatch, run_homegait):
    monkeypatch.chdir(tmp_path)
    (script,), (command,) = examples("docs/recordings.md", "python"), examples("docs/recordings.md")
    exec(script, {})
    status, printed, _ = run_homegait(*shlex.split(command)[1:])
    found = json.loads(printed)
    assert not status and len(found["stand_ups"]) == 1 and found["walks"] and found["tracks"][0]["joints"]["head"]
