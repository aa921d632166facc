"""The manual is true: its code runs, its commands print what it shows, and its links lead on."""

import re
import runpy
import shlex
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
BOUND = re.compile(r"[1-9]e[-+]\d+")


def text_of(page):
    return page.read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def pages_with(language):
    return [pytest.param(page, id=name_of(page)) for page in PAGES if blocks(page, language)]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for folder in ("runs", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.h5*"))
    monkeypatch.chdir(tmp_path)


def same_number(shown, printed):
    """Equal but for the last digit shown, which round-off may move."""
    first, second = Decimal(shown), Decimal(printed)
    if BOUND.fullmatch(shown) and BOUND.fullmatch(printed):
        # An error bound has one digit. Below 1e-9 it may be round-off, which varies by machine.
        factor = 10 if abs(first) < Decimal("1e-9") else 2
        return 1 / factor <= first / second <= factor
    if shown.lstrip("-").isdigit() and printed.lstrip("-").isdigit():
        return first == second
    last_digit = Decimal(1).scaleb(min(first.as_tuple().exponent, second.as_tuple().exponent))
    # Ten digits are printed where the bound supports about that many.
    return abs(first - second) <= max(last_digit, abs(first) * Decimal("1e-8"))


def same_line(shown, printed):
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    return all(map(same_number, NUMBER.findall(shown), NUMBER.findall(printed)))


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("order 2.00", "order 1.00", False),
        ("order 2.00", "order 2.01", True),
        ("order 2", "order 2.4", False),
        ("± 4e-04", "± 4e-01", False),
        ("± 4e-04", "± 5e-04", True),
        ("± 4e-14", "± 4e-12", False),
        ("48 cells", "49 cells", False),
        ("0.743552985", "0.743652985", False),
        ("-0.5 m", "0.5 m", False),
        ("0.5 m", "0.5 mm", False),
    ],
)
def test_a_wrong_line_is_told_from_a_right_one(shown, printed, same):
    assert same_line(shown, printed) == same


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_examples_run_and_assert(page, clone):
    names = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        assert "assert " in code
        exec(compile(code, page.name, "exec"), names)  # noqa: S102


@pytest.mark.parametrize("page", pages_with("console"))
def test_the_commands_print_what_is_shown(page, clone, cli):
    for block in blocks(page, "console"):
        command, *shown = block.splitlines()
        prompt, program, *arguments = shlex.split(command)
        assert (prompt, program) == ("$", "fdflow")
        outcome = cli(*arguments)
        printed = (outcome.out + outcome.err).splitlines()
        for line in shown:
            if line.strip("─ ."):
                found = any(same_line(line, other) for other in printed)
                assert found, f"{command}\nshows:\n{line}\nbut prints:\n" + "\n".join(printed)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_each_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_index_lists_every_page_and_the_readme_leads_to_it():
    index = ROOT / "docs" / "README.md"
    listed = set(re.findall(r"\]\(([\w-]+\.md)\)", text_of(index)))
    assert {page.name for page in PAGES[1:] if page != index} == listed
    assert "](docs/README.md)" in text_of(PAGES[0])


def test_every_picture_is_shown_and_can_be_drawn_again():
    pictures = {path.name for path in ROOT.glob("docs/images/*.png")}
    shown = re.findall(r"!\[.*?\]\(\S*?([\w-]+\.png)\)", "".join(map(text_of, PAGES)))
    assert pictures == set(shown)
    script = runpy.run_path(str(ROOT / "docs" / "images" / "draw.py"))
    assert pictures == {*script["FIGURES"], *script["commands"]()}
