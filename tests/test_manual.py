"""The manual's links lead somewhere, and the commands that it shows exist."""

import re
import shlex
from pathlib import Path

from django.core.management import call_command, get_commands, load_command_class

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_picture_is_there():
    broken = []
    for page in PAGES:
        for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"\s]+)', page.read_text()):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken, "\n".join(broken)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()

    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_command_shown_takes_its_arguments():
    blocks = [
        each for page in PAGES for each in re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)
    ]
    lines = re.findall(
        r"(?:^|[ (/])adcell (\w[^|>#)\n]*)", "".join(blocks).replace("\\\n", ""), re.M
    )

    assert len(lines) > 20
    for name, *arguments in map(shlex.split, lines):
        load_command_class(get_commands()[name], name).create_parser("adcell", name).parse_args(
            arguments
        )


def test_the_city_that_the_manual_generates_can_be_backtested(tmp_path, monkeypatch, capsys):
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/backtests.md").read_text(), re.S)
    monkeypatch.chdir(tmp_path)

    exec(example, {})
    call_command("backtest", "city", "--policy", "greedy", "--decisions", "ads.csv")

    assert "greedy" in capsys.readouterr().out
    assert len(Path("ads.csv").read_text().splitlines()) > 100
