"""The README's example prints what the README says, and its links lead somewhere."""

import re
from pathlib import Path

import surface

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_example_prints_its_output(capsys):
    ((code, output),) = re.findall(r"```python\n(.*?)```\s+```text\n(.*?)```", README, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == output


def test_the_manual_lists_every_public_name_and_flag():
    api, commands = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "command-line.md"))
    names = {
        name.rpartition(".")[2]
        for name in surface.names()
        if name.count(".") == 1 or name.split(".")[1].islower() and name.count(".") == 2
    }
    assert [name for name in names if f"`{name}" not in api] == []
    manual = commands + "".join(
        (ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in ("report", "evaluate")
    )
    flags = {
        flag.split()[-1] for flag in surface.commands() if "--" in flag and not flag.startswith("reproduce")
    }
    assert [flag for flag in flags if not re.search(rf"{flag}\b", manual)] == []


def test_no_page_that_the_readme_links_to_shows_directives():
    pages = re.findall(r"\]\((docs/[\w-]+\.md)", README)
    assert pages and [page for page in pages if "```{" in (ROOT / page).read_text("utf-8")] == []


def test_links():
    targets = [target for target in re.findall(r"\]\((.+?)\)", README) if "://" not in target]
    assert targets and [target for target in targets if not (ROOT / target.partition("#")[0]).exists()] == []
