"""The README's example runs as printed, and its links lead somewhere."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_example_prints_what_it_shows(capsys):
    code, shown = re.search(r"```python\n(.*?)```\n\n```text\n(.*?)```", README, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == shown


def test_every_link_is_to_a_file_of_the_project():
    targets = re.findall(r'\]\(([^)]+)\)|src="([^"]+)"', README)
    assert len(targets) > 10
    assert [pair for pair in targets if not (ROOT / "".join(pair)).exists()] == []


def test_every_make_command_is_a_target():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(re.findall(r"(?:^|`)make ([\w-]+)", README, re.MULTILINE)) == set(targets)
