"""Output shared by all reports: to the terminal, or kept as text or HTML for Python.

Nothing printed here is read as markup. The library's messages name an option as a keyword in
backquotes, such as `cells=` or `dimension=2`; on the command line it is printed as the flag.
"""

import html
import importlib
import io
import json
import math
import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_KEYWORD = re.compile(r"`(\w+)=([^`]*)`")
_PAGE_WIDTH = 100


class _HtmlPage(io.StringIO):
    """A report as HTML. Whatever is written to it is text; only `add` takes markup."""

    def write(self, text: str) -> int:
        if text.strip():
            self.add(f'<pre style="white-space: pre-wrap">{html.escape(text.rstrip())}</pre>')
        return len(text)

    def add(self, markup: str) -> None:
        super().write(markup + "\n")


_page: ContextVar[io.StringIO | None] = ContextVar("page", default=None)
_flags: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)


@contextmanager
def naming_flags(flags: Mapping[str, str]) -> Iterator[None]:
    """While this lasts, each of these keywords is printed as its flag."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


def flag_for(keyword: str) -> str | None:
    """The running command's flag for a Python keyword, if it has one."""
    return (_flags.get() or {}).get(keyword)


def with_flags(text: str) -> str:
    """On the command line, `cells=` is --cells, `sign=-1` is --sign -1, `json=True` is --json."""

    def as_flag(match: re.Match[str]) -> str:
        flag, value = flag_for(match[1]), match[2]
        if flag is None:
            return match[0]
        if value in ("", "True"):
            return flag
        if re.fullmatch(r"""(["']).*\1""", value):
            value = shlex.quote(value[1:-1]).replace("'", '"')
        return f"{flag} {value}"

    return _KEYWORD.sub(as_flag, text)


def console(stderr: bool = False) -> Console:
    if (page := _page.get()) is None:
        return Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    return Console(
        file=page,
        width=_PAGE_WIDTH,
        color_system=None,
        force_jupyter=False,
        force_terminal=False,
        legacy_windows=False,
        markup=False,
        highlight=False,
        emoji=False,
    )


def plain(text: object, style: str = "") -> Text:
    """Any text, with control characters made visible."""
    visible = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], with_flags(str(text)))
    return Text(visible, style=style)


def say(text: object, style: str = "") -> None:
    console().print(plain(text, style))


def note(text: object, style: str = "") -> None:
    """One line on standard error, whatever a name in it holds."""
    console(stderr=True).print(plain(str(text).replace("\n", "\\n"), style), soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}", "yellow")


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], right: Iterable[int] = ()
) -> None:
    """A table whose cells fold rather than lose digits. Columns in `right` align right."""
    aligned = set(right)
    cells = [[cell if isinstance(cell, Text) else plain(cell) for cell in row] for row in rows]
    if isinstance(page := _page.get(), _HtmlPage):
        head = _html_row("th", map(plain, headers), aligned)
        body = "".join(_html_row("td", row, aligned) for row in cells)
        page.add(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, header in enumerate(headers):
        table.add_column(
            plain(header), justify="right" if index in aligned else "left", overflow="fold"
        )
    for row in cells:
        table.add_row(*row)
    console().print(table)


def _html_row(tag: str, cells: Iterable[Text], right: set[int]) -> str:
    parts = []
    for index, cell in enumerate(cells):
        side = "right" if index in right else "left"
        text = html.escape(cell.plain).replace("\n", "<br>")
        parts.append(f'<{tag} style="text-align: {side}">{text}</{tag}>')
    return f"<tr>{''.join(parts)}</tr>"


def print_report(topic: str, result: object) -> None:
    """A result's report, by `print_TOPIC` in the module of that topic."""
    getattr(importlib.import_module(f"fdflow.report.{topic}"), f"print_{topic}")(result)


def print_warnings(topic: str, result: object) -> None:
    """A result's warnings, by `warn_TOPIC` where its report has such a function."""
    report = importlib.import_module(f"fdflow.report.{topic}")
    if hasattr(report, f"warn_{topic}"):
        getattr(report, f"warn_{topic}")(result)
    else:
        warn(getattr(result, "warnings", ()))


def report_text(topic: str, result: object) -> str:
    """What the command prints for a result, with its warnings."""
    lines = _written_on(io.StringIO(), topic, result).splitlines()
    return "\n".join(line.rstrip() for line in lines)


def report_html(topic: str, result: object) -> str:
    """The same report for a notebook."""
    return f"<div>\n{_written_on(_HtmlPage(), topic, result)}</div>"


def _written_on(page: io.StringIO, topic: str, result: object) -> str:
    token = _page.set(page)
    try:
        print_report(topic, result)
        print_warnings(topic, result)
    finally:
        _page.reset(token)
    return page.getvalue()


def counted(count: int, noun: str) -> str:
    """Such as "1 cell" or "3 cells"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def evenly_spread(count: int, most: int) -> list[int]:
    """Which of `count` rows to show: at most so many, with the first and the last."""
    shown = min(count, most)
    return [round(place * (count - 1) / max(shown - 1, 1)) for place in range(shown)]


def digits(value: float, bound: float | None = None, most: int = 10) -> str:
    """A number to the digits that its error bound supports: only the last can be off."""
    if not bound or not value or not math.isfinite(value) or not math.isfinite(bound):
        return f"{value + 0.0:.{most}g}"
    count = math.floor(math.log10(abs(value))) - math.ceil(math.log10(bound)) + 1
    return "0" if abs(value) < bound else f"{value:.{min(max(count, 1), most)}g}"


def bound_text(bound: float) -> str:
    """An error bound to one digit, rounded up."""
    if not bound or not math.isfinite(bound):
        return f"{bound:g}"
    step = 10.0 ** math.floor(math.log10(bound))
    return f"{math.ceil(bound / step) * step:.0e}"


def print_json(record: Mapping[str, object]) -> None:
    """One object on one line of standard output. NaN and infinity become null."""
    sys.stdout.write(json.dumps(_jsonable(record), allow_nan=False) + "\n")
    sys.stdout.flush()


def _jsonable(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _jsonable(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, str):
        return with_flags(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
