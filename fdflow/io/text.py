"""Bytes to text, whichever way an editor or an instrument saved them."""

import codecs
import re

from fdflow.io.files import StrPath
from fdflow.model.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BY_ZEROS = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
_SAMPLE = 4096
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(content: bytes, path: StrPath, encoding: str | None = None) -> str:
    """A file's text, with no byte-order mark and with "\\n" at the end of each line.

    Unless `encoding` is given, a mark decides, then the zero bytes of UTF-16 or UTF-32. What is
    left is UTF-8 if it is valid as such, and otherwise Windows-1252, which includes Latin-1.
    """
    known = encoding or _marked(content) or _wide(content)
    try:
        text = content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            where = f"is not valid {known} at byte {error.start}"
            remedy = "it may be cut short or in another encoding; save it as UTF-8"
            raise InputError(f"{where}; {remedy}", file=str(path)) from None
        text = _western(content)
    except (LookupError, ValueError):
        remedy = "use a name such as utf-8, utf-16, cp1250 or shift_jis"
        message = f"cannot be read as {encoding!r:.40}; {remedy}"
        raise InputError(message, "encoding", str(path)) from None
    # Old Windows programs end a file with Ctrl-Z, and some instruments pad it with zeros.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if _BINARY.search(text, 0, _SAMPLE) or "\x00" in text:
        raise InputError("is not a text file; export or save it as text (UTF-8)", file=str(path))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked(content: bytes) -> str | None:
    return next((name for mark, name in _MARKS if content.startswith(mark)), None)


def _wide(content: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark: digits and Latin letters leave zeros at fixed places."""
    sample = content[:_SAMPLE].rstrip(b"\x00")
    zeros = "".join("0" if 2 * sample[i::4].count(0) > len(sample[i::4]) else "x" for i in range(4))
    return _BY_ZEROS.get(zeros)


def _western(content: bytes) -> str:
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return content.decode("latin-1")
