"""A script: a workbook's bytes on standard input, its sheets as JSON on standard output.

A few bytes of a workbook can ask for gigabytes, and calamine then aborts the whole process.
So it runs in this one, under a cap on memory.
"""

import contextlib
import io
import json
import sys

MEMORY = 2**30


def dump(most_cells: int) -> dict[str, object]:
    import python_calamine

    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    sheets = {}
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        for about in book.sheets_metadata:
            if about.typ != python_calamine.SheetTypeEnum.WorkSheet:
                continue
            sheet = book.get_sheet_by_name(about.name)
            top, left = sheet.start or (0, 0)
            most_cells -= sheet.height * (left + sheet.width)
            if most_cells < 0:
                return {"too_large": True}
            rows = [[*[""] * left, *map(_plain, row)] for row in sheet.to_python()]
            hidden = about.visible != python_calamine.SheetVisibleEnum.Visible
            sheets[about.name] = {"top": top, "rows": rows, "hidden": hidden}
    except python_calamine.CalamineError as error:
        return {"fault": str(error)}
    return {"sheets": sheets}


def _plain(cell: object) -> float | str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    return str(cell)


if __name__ == "__main__":
    json.dump(dump(int(sys.argv[1])), sys.stdout)
