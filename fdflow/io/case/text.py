"""A case file's text as plain tables, with the usual slips of typing named when it is not TOML."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from fdflow.io.files import StrPath, read_bytes
from fdflow.io.text import decode
from fdflow.model.errors import InputError

MAX_BYTES = 4 * 2**20

# What a word processor or a web page makes of quotes, spaces and minus signs.
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("“”„«»", '"'), **dict.fromkeys("‘’", "'"), **dict.fromkeys("−–", "-"),
        **dict.fromkeys("\xa0\u2009\u202f\u3000", " "), "\u200b": "",
    }
)  # fmt: skip
# Valid TOML, but [0,5, 1,2] is four numbers where two were meant.
_COMMA_LIST = re.compile(
    r"\[(?=[^\[\]]*\d,\d)(?:\s*+-?\d++(?:,\d++)?+,\s)+\s*+-?\d++(?:,\d++)?+\s*+\]"
)


def read_case_file(path: StrPath) -> dict[str, Any]:
    """The tables of a TOML file, or of a JSON file with the same layout."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"\x89HDF"):
        raise InputError("is a saved run, not a case file; open it with `fdflow show`")
    text = decode(content, path)
    if not text.strip():
        raise InputError("is empty; start from `fdflow example`")
    try:
        if Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{"):
            return parse_json(text)
        return _from_toml(text)
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("is nested too deep, or holds too long a number; simplify it") from None


def parse_json(text: str) -> dict[str, Any]:
    try:
        case = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"is not valid JSON ({error.msg}); correct it", where) from None
    if not isinstance(case, dict):
        raise InputError('must hold one object, such as {"geometry": ..., "fluid": ...}')
    return case


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for name, value in pairs:
        if name in table:
            raise InputError("is given twice; keep one", name)
        table[name] = value
    return table


def _from_toml(text: str) -> dict[str, Any]:
    try:
        case = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        text = text.translate(_TYPOGRAPHY)
        try:
            case = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise _diagnosis(text, str(error)) from None
    code = re.sub("#.*", "", text)
    if commas := _COMMA_LIST.search(code):
        number = code.count("\n", 0, commas.start()) + 1
        remedy = "write decimals with a point, or put a space after every comma"
        raise InputError(f"the list seems to hold decimal commas; {remedy}", f"line {number}")
    return case


def _diagnosis(text: str, complaint: str) -> InputError:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", complaint)
    number = int(place[1]) if place and place[1] else len(text.rstrip().split("\n"))
    line = text.split("\n")[number - 1].partition("#")[0].strip()
    reason = complaint[: place.start()] if place else complaint
    return InputError(_cause(line, reason), f"line {number}")


def _cause(line: str, reason: str) -> str:
    """The likely slip in a line that the TOML parser refuses for this reason, and its remedy."""
    name, equals, value = (part.strip()[:60] for part in line.partition("="))
    if "twice" in reason or "overwrite" in reason:
        return f"{name} is given twice; keep one"
    if not equals and ("Expected '='" in reason or "Invalid statement" in reason):
        return f"{line!r:.60} is not a setting; write key = value, or start a comment with #"
    if equals and re.fullmatch(r"\w+( \w+)+", name):
        return f"a key cannot hold a space; write {name.replace(' ', '_')}"
    if equals and not value:
        return f"{name} has no value; give one, or remove the line"
    if re.fullmatch(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?", value):
        return f"{name} = {value} holds a comma; write decimals with a point, and no separators"
    if value.startswith('"') and "\\" in value:
        return f"a backslash in {name} starts an escape; use / or 'single quotes'"
    if equals and not value.startswith(('"', "'", "[", "{")):
        return f'units, words and "?" need quotes; write {name} = "{value}"'
    remedy = "close every quote and bracket, and put numbers with units in quotes"
    return f"{line!r:.60} is not valid TOML ({reason:.80}); {remedy}"
