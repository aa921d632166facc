import ast
import re
import zipfile
from pathlib import Path
from xml.sax.saxutils import escape

import pytest

_MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


@pytest.fixture
def write(tmp_path):
    def written(content, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return written


def _cell(place, value):
    if isinstance(value, str):
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    return f'<c r="{place}"><v>{value}</v></c>'


def _sheet(rows):
    if isinstance(rows, str):
        return f"<worksheet {_MAIN}><sheetData>{rows}</sheetData></worksheet>"
    return _sheet(
        "".join(
            f'<row r="{number}">'
            + "".join(_cell(f"{chr(65 + i)}{number}", v) for i, v in enumerate(row) if v != "")
            + "</row>"
            for number, row in enumerate(rows, 1)
        )
    )


@pytest.fixture
def workbook(tmp_path):
    """A small xlsx file from sheets by name; each is a list of rows, or their XML."""

    def written(hidden=(), **sheets):
        path = tmp_path / "book.xlsx"
        listed = "".join(
            f'<sheet name="{name}" sheetId="{i}" r:id="rId{i}"'
            f' state="{"hidden" if name in hidden else "visible"}"/>'
            for i, name in enumerate(sheets)
        )
        links = "".join(
            f'<Relationship Id="rId{i}" Type="{_RELATIONS}/worksheet" Target="worksheets/{i}.xml"/>'
            for i in range(len(sheets))
        )
        book = f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><sheets>{listed}</sheets></workbook>'
        root = f'<Relationship Id="r" Type="{_RELATIONS}/officeDocument" Target="xl/workbook.xml"/>'
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("_rels/.rels", f"<Relationships>{root}</Relationships>")
            archive.writestr("xl/workbook.xml", book)
            archive.writestr(
                "xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>"
            )
            for i, rows in enumerate(sheets.values()):
                archive.writestr(f"xl/worksheets/{i}.xml", _sheet(rows))
        return path

    return written


@pytest.fixture
def cfd(monkeypatch):
    """Work in the folder of small look-alikes of CFD codes' files."""
    monkeypatch.chdir(Path(__file__).parent / "data" / "cfd")


@pytest.fixture
def advice():
    """The keywords with values that a message advises, such as `sign=-1`, each as a dict."""

    def found(message):
        pairs = re.findall(r"`(\w+)=([^`]+)`", str(message))
        return [{keyword: ast.literal_eval(value)} for keyword, value in pairs]

    return found
