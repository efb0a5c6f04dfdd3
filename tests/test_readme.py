"""The README's example prints what the README says, and its links lead somewhere."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_example_prints_its_output(capsys):
    ((code, output),) = re.findall(r"```python\n(.*?)```\s+```text\n(.*?)```", README, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == output


def test_links():
    targets = [target for target in re.findall(r"\]\((.+?)\)", README) if "://" not in target]
    assert targets and [target for target in targets if not (ROOT / target).exists()] == []
