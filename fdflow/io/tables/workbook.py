"""The cells of a workbook (xlsx, xlsb, xls or ods), sheet by sheet."""

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

from fdflow.io.tables.cells import Row
from fdflow.io.tables.rows import sheet_row
from fdflow.model.errors import InputError

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_SECONDS = 120
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REMEDY = "save the sheet that you need as CSV"


def is_workbook(content: bytes) -> bool:
    """By content: instruments also give the name .xls to plain text."""
    return content.startswith((_ZIP, _COMPOUND))


def read_sheets(content: bytes, most_cells: int) -> tuple[dict[str, list[Row]], list[str]]:
    """The rows of each sheet, and the names of the hidden sheets."""
    if content.startswith(_ZIP) and _unpacked_size(content) > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB; {_REMEDY}")
    script = Path(__file__).with_name("workbook_child.py")
    command = [sys.executable, "-P", str(script), str(most_cells)]
    try:
        child = subprocess.run(command, input=content, capture_output=True, timeout=MAX_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"could not be opened ({type(error).__name__}); {_REMEDY}") from None
    if child.returncode and b"memory" not in child.stderr.lower():
        reason = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise _unreadable(reason)
    answer = {} if child.returncode else json.loads(child.stdout)
    if "fault" in answer and "limit" not in answer["fault"]:
        raise _unreadable(answer["fault"])
    if "sheets" not in answer:
        raise InputError(f"spans over {most_cells:,} cells; {_REMEDY}")
    sheets = {
        name: [sheet_row(line, cells) for line, cells in enumerate(sheet["rows"], sheet["top"] + 1)]
        for name, sheet in answer["sheets"].items()
    }
    return sheets, [name for name, sheet in answer["sheets"].items() if sheet["hidden"]]


def _unpacked_size(content: bytes) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise _unreadable(str(error)) from None


def _unreadable(reason: str) -> InputError:
    return InputError(f"is damaged, locked or not a workbook ({reason:.80}); {_REMEDY}")
