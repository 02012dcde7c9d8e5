import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from docs.generate import PAGES, refreshed
from pvsentry.faults import FAULTS
from pvsentry.thresholds import all_thresholds
from pvsentry_analytics.pipeline import all_detectors
from pvsentry_app.cli import build
from pvsentry_site.sitefile import load_site

ROOT = Path(__file__).parents[2]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_tables_are_current(page):
    assert refreshed(page.read_text("utf-8")) == page.read_text("utf-8"), "run: make generate"


def test_every_fault_in_the_catalogue_has_a_detector():
    assert {fault for detector in all_detectors() for fault in detector.needs} == set(FAULTS)


def test_the_example_site_file_loads(tmp_path):
    (tmp_path / "site.toml").write_text("".join(examples("docs/site-file.md", "toml")))
    assert load_site(tmp_path / "site.toml").assets["s1"].thresholds == {"outage_hold": 1800}


def test_the_examples_of_a_site_s_own_checks_load(tmp_path):
    head = '[site]\nid = "a"\ntimezone = "UTC"\n'
    (tmp_path / "site.toml").write_text(head + "".join(examples("docs/extending.md", "toml")))
    assert len(load_site(tmp_path / "site.toml").checks) == 3


def test_every_command_that_is_shown_parses():
    pages = ["README.md", *(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]
    text = "".join(block for page in pages for block in examples(page, "sh")).replace("\\\n", "")
    lines = re.findall(r"^pvsentry (.*)", re.sub(r"\$\(.*?\)", "X", text), re.MULTILINE)
    assert len(lines) > 30
    program = get_command(build())
    for line in lines:
        command, words = program, shlex.split(line, comments=True)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        command.make_context(line, words)


def test_links_between_pages_lead_somewhere():
    broken = []
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(
            r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            headings = (
                re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                if path.is_file() and anchor
                else []
            )
            anchors = {
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            }
            if not path.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []


def test_every_threshold_in_the_manual_is_read_by_some_code():
    folders = (ROOT / "analytics", ROOT / "app")
    source = "".join(path.read_text() for folder in folders for path in folder.rglob("*.py"))
    source += "".join(source.replace("{end}", end) for end in ("low", "high"))  # a bank's voltages
    assert [name for name in all_thresholds() if f'"{name}"' not in source] == []
