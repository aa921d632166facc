"""A grid's nodes, from a text file."""

import re

import numpy as np

from fdflow.io.files import StrPath, read_bytes
from fdflow.io.text import decode
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.units.conversion import to_si, unit_factor

MAX_BYTES = 256 * 2**20
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# A spreadsheet's #REF! or #N/A is a lost node, and no comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")
_QUOTED = re.compile(r'"([^"]*)"')
_BARE = re.compile(_NUMBER)
_ROW = re.compile(rf"{_NUMBER}(?:[\s,;]+{_NUMBER})+")
_HEADING = re.compile(r"[^\W\d]\w*(?: \w+)*? *(?:[(\[](.+)[)\]])?")


def read_nodes(path: StrPath) -> Array:
    """The positions in a file, in m: one a line, or all on one line.

    `#` starts a comment. A position may have a unit, and a heading such as "r (mm)" gives the
    unit of the bare numbers.
    """
    lines = decode(read_bytes(path, MAX_BYTES), path).split("\n")
    texts = (_QUOTED.sub(r"\1", _COMMENT.sub("", line)) for line in lines)
    texts = (text.strip().rstrip(",;") for text in texts)
    rows = [(f"line {number}", text) for number, text in enumerate(texts, start=1) if text]
    size = 1.0
    try:
        if rows and (heading := _HEADING.fullmatch(rows[0][1])):
            del rows[0]
            size = unit_factor(heading[1], "m") if heading[1] else 1.0
        if len(rows) == 1 and _ROW.fullmatch(rows[0][1]):
            rows = [(rows[0][0], text) for text in _BARE.findall(rows[0][1])]
        if not rows:
            raise InputError("holds no positions; give one a line, from wall to wall")
        return np.array([_position(text, size, where) for where, text in rows])
    except InputError as error:
        raise InputError(error.message, error.key, str(path)) from None


def _position(text: str, size: float, where: str) -> float:
    if _BARE.fullmatch(text):
        return float(text) * size
    if _ROW.fullmatch(text):
        remedy = "give one position a line, with a decimal point"
        raise InputError(f"{text!r:.40} is more than one number; {remedy}", where)
    return to_si(text, "m", where)
