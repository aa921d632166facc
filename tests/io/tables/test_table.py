import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fdflow import InputError
from fdflow.io.tables import reader
from fdflow.io.tables import workbook as workbooks
from fdflow.io.tables.reader import read_table, read_tables
from fdflow.io.text import decode

NAN = np.nan
CLEAN = "cell size [µm],drag force [N]\n0.5,-1250.5\n2,0.00093\n8,12\n"
VALUES = [[0.5, -1250.5], [2, 0.00093], [8, 12]]
HEAD = "cell size [µm]{0}drag force [N]\n"
BODY = "0.5,-1250.5\n2,0.00093\n8,12\n"


def numbers(table):
    return np.column_stack([table.column(index) for index in table.numeric])


def assert_clean(table):
    assert_array_equal(numbers(table), VALUES)
    assert [table.names[index] for index in table.numeric] == ["cell size", "drag force"]
    assert [table.units[index] for index in table.numeric] == ["µm", "N"]


ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be cp1252"


@pytest.mark.parametrize("encoding", ENCODINGS.split())
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(write, encoding, newline):
    table = read_table(write(CLEAN.replace("\n", newline), encoding=encoding))
    assert_clean(table)
    assert table.lines.tolist() == [2, 3, 4]


def test_a_named_encoding():
    assert decode("ř".encode("cp1250"), "f", "cp1250") == "ř"
    for encoding in ("klingon", "hex", "ascii"):
        with pytest.raises(InputError, match=encoding):
            decode("ř".encode("cp1250"), "f", encoding)


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "single spaces": CLEAN.replace(",", " "),
    "padded": CLEAN.replace(",", " ,  "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", "  ").replace(".", ","),
    "quoted decimal commas": HEAD.format(",") + '"0,5","-1250,5"\n2,"0,00093"\n8,12\n',
    "thousands commas": CLEAN.replace("-1250.5", '"-1,250.5"'),
    "thousands points": HEAD.format(";") + "0,5;-1.250,5\n2;9,3E-004\n8;12\n",
    "thousands spaces": HEAD.format(";") + "0,5;−1\u202f250,5\n2;0,00093\n8;12\n",
    "typeset": HEAD.format(",") + "+.5,–1'250.5\n2.,9.3×10⁻⁴\n8,1.2D+01\n",
    "full width": CLEAN.replace("12\n", "１２\n").replace("[N]", "（N）"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Drag on a plate, second try\n\n" + CLEAN,
    "padded title": "Report 7,\n,\n" + CLEAN,
    "settings": "Re,100\nauthor,someone\ngap:,1.5\n\n" + CLEAN,
    "year": "2024\n" + CLEAN,
    "unit row": "cell size,drag force\nµm,N\n" + BODY,
    "bracketed unit row": "cell size,drag force\n\n[µm],(N)\n" + BODY,
    "spaced unit row": "cell size  drag force\n[µm] [N]\n" + BODY.replace(",", " "),
    "units in words": "cell size in µm,drag force / N\n" + BODY,
    "line break in a name": '"cell size\n(µm)","drag force\n(N)"\n' + BODY,
    "comments": "# made today\n" + CLEAN.replace("8,12", "% 4,7\n8,12 # coarse") + "# end\n",
    "commented header": "# run 4\n# " + HEAD.format("   ") + BODY.replace(",", "\t"),
    "COMSOL": "% Nodes:  3\n% Description:  Line\n% " + CLEAN.replace(",", "      "),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n,\n"),
    "rule": HEAD.format("  ") + "-----  -----\n" + BODY.replace(",", "  "),
    "Markdown": "| cell size [µm] | drag force [N] |\n|---|--:|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.splitlines()),
    "tabs to line up": HEAD.format("\t") + BODY.replace(",", "\t\t"),
    "labels": "mesh," + HEAD.format(",") + "fine,0.5,-1250.5\nmesh 2,2,0.00093\ncoarse,8,12\n",
    "footer": CLEAN + "\nExported by a program\n",
    "end-of-file mark": CLEAN + "\x1a",
    "Tecplot": 'VARIABLES = "cell size [µm]" "drag force [N]"\nZONE T="a b"\n'
    + BODY.replace(",", " "),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_the_clean_one(write, form):
    assert_clean(read_table(write(FORMS[form])))


def test_no_header_loses_no_row(write):
    table = read_table(write(BODY))
    assert_array_equal(numbers(table), VALUES)
    assert table.names == ("", "")


@pytest.mark.parametrize("gap", ["", "nan", "NaN", "#N/A", "#DIV/0!", "---", "n.a.", "-inf"])
def test_a_missing_value_keeps_its_place(write, gap):
    table = read_table(write(f"a,b,c\n{gap},2,3\n4,{gap},6\n7,8,{gap}\n"))
    assert_array_equal(numbers(table), [[NAN, 2, 3], [4, NAN, 6], [7, 8, NAN]])


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("a,b\nnan,nan\n1,2\n3,4\n", 2),
        ("a,b\n1,2\nnan,nan\n3,4\n", 3),
        ("a,b\n1,2\n3,4\nnan,nan\n", 4),
        ("a,b\n1,2\n3,4\nTotal,6\n", 4),
        ("m,a,b\nx,1,2\ny,nan,nan\nz,3,4\n", 3),
        ("m,a,b\nx,nan,nan\ny,1,2\nz,3,4\n", 2),
        ("a,b\n1,2\n***,***\n3,4\n", 3),
        ("a,b\n1,2\n---,---\n3,4\n", 3),
        ("m,a,b\nx,1,2\ny,3,4\nTotal,4,6\n", 4),
        ('a,b\n"5.5,6.5\n1,2\n3,4\n', 2),
        ("5,oops\n1,2\n3,4\n", 1),
    ],
)
def test_a_row_that_is_left_out_is_reported(write, text, line):
    table = read_table(write(text))
    assert_array_equal(numbers(table), [[1, 2], [3, 4]])
    assert f"line {line}" in table.notes[0]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("line", [2, 3, 5])
@pytest.mark.parametrize(
    "row", ["1.5|2.O", "1.2.3|4", "1.5|oops", "oops|1.5", "1x|2x", "1.5|2.5|3.5", "1.5|1e999"]
)
def test_a_damaged_row_is_refused_by_its_line(write, separator, line, row):
    lines = ["a|b", "1.5|2.5", "2.5|3.5", "3.5|4.5"]
    lines.insert(line - 1, row)
    with pytest.raises(InputError, match=f"table.csv: line {line}: column"):
        table = read_table(write("\n".join(lines).replace("|", separator)))
        table.column(0), table.column(1)


def test_damage_in_one_column_leaves_the_others_readable(write):
    assert read_table(write("a,b\n1,2\n3,4x\n5,6\n")).column(0).tolist() == [1, 3, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "line 3.*write nan"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2.*semicolons"),
        ("1,5,2\n3,5,4,5\n6,7,5\n", "line 2.*semicolons"),
        ("a;b\n1,5;2\n2,5;3\n3.5;4\n", "line 4.*decimal mark"),
        ("a,b\n1,2\nsee below\n3,4\n", "line 4.*second table"),
        ("a,b\n", "no table of numbers"),
        ("", "no table of numbers"),
        ("<html><table><tr><td>1</td>", "HTML"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "cut short"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
    ],
)
def test_a_refusal_names_its_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        numbers(read_table(write(text)))


@pytest.mark.parametrize(
    ("text", "as_point", "as_comma"),
    [
        ("n\tv\n18,000\t1\n4,500\t2\n", [18000, 4500], [18, 4.5]),
        ("n;v\n18.000;6,063\n4.500;5,972\n", [18, 4.5], [18000, 4500]),
        ('n,v\n"18,000",6.063\n980,5.972\n', [18000, 980], [18, 980]),
    ],
)
def test_an_ambiguous_mark_is_asked_for(write, text, as_point, as_comma):
    path = write(text)
    with pytest.raises(InputError, match="line 2.*18 or 18000.*`decimal="):
        read_table(path).column(0)
    assert read_table(path, decimal=".").column(0).tolist() == as_point
    assert read_table(path, decimal=",").column(0).tolist() == as_comma


def test_other_numbers_settle_the_mark_and_say_so(write):
    table = read_table(write("n;v\n18.000;6,06\n980;5,972\n"))
    assert_array_equal(numbers(table), [[18000, 6.06], [980, 5.972]])
    assert "18.000 was read as 18000" in table.notes[0]


def test_long_decimal_commas_between_spaces(write):
    assert numbers(read_table(write("0,1 1,654321000000\n"))).tolist() == [[0.1, 1.654321]]


def test_empty_cells_between_tabs_are_not_taken_for_padding(write):
    table = read_table(write("Data:\ta\tb\n\t1\t2\tok\n\t3\t4\tok\n"))
    assert table.column(table.find("a", "x")).tolist() == [1, 3]


def test_one_column_of_decimal_commas(write):
    path = write("fluid.yield_stress [Pa]\n1,5\n2,25\n3\n")
    table = read_table(path, decimal=",")
    assert (table.names, table.units) == (("fluid.yield_stress",), ("Pa",))
    assert table.column(0).tolist() == [1.5, 2.25, 3]


def test_blocks_keep_their_titles_and_share_a_header(write):
    tables = read_tables(write("First\nx,y\n1,2\n3,4\n\nSecond\n5,6\n\n# Third\n7,8\nu,v\n9,10\n"))
    assert [("".join(row.text for row in t.above), t.names, len(t)) for t in tables] == [
        ("First", ("x", "y"), 2),
        ("Second", ("x", "y"), 1),
        ("Third", ("x", "y"), 1),
        ("", ("u", "v"), 1),
    ]


def test_finding_a_column(write):
    table = read_table(write("U,u,Shear Rate [1/s],p,p\n1,2,3,4,5\n"))
    wanted = ["u", "U", "shear_rate", "Shear Rate [1/s]", 4, "5"]
    assert [table.find(name, "x") for name in wanted] == [1, 0, 2, 2, 3, 4]
    for name, message in {"p": "give a number", "sheer rate": "did you mean", 0: "no col"}.items():
        with pytest.raises(InputError, match=f"`x=`: .*{message}"):
            table.find(name, "x")


LONG = np.column_stack([np.arange(2500) / 8, np.arange(2500) * -1.25e-7])


def long_text(separator=",", decimal="."):
    rows = (f"{a!r}{separator}{b!r}".replace(".", decimal) for a, b in LONG.tolist())
    return [f"a [m]{separator}b", *rows]


@pytest.mark.parametrize("marks", [",.", ";,", "\t.", " ."])
def test_a_long_plain_file_may_pass_the_general_limit(write, monkeypatch, marks):
    monkeypatch.setattr(reader, "MAX_LINES", 2000)
    lines = long_text(*marks)
    lines.insert(1500, "")
    table = read_table(write("\n".join(lines)))
    assert_array_equal(numbers(table), LONG)
    assert (table.units[0], table.lines[-1], len(table.texts(0))) == ("m", 2502, 2500)


@pytest.mark.parametrize("row", ["1,2x", "1,2,3", "1,1e999"])
@pytest.mark.parametrize("line", [1001, 2200])
def test_a_long_file_with_a_damaged_row(write, monkeypatch, row, line):
    lines = long_text()
    lines[line - 1] = row
    path = write("\n".join(lines))
    with pytest.raises(InputError, match=f"line {line}"):
        numbers(read_table(path))
    monkeypatch.setattr(reader, "MAX_LINES", 2000)
    with pytest.raises(InputError, match=f"line {line}"):
        read_table(path)


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ("MAX_BYTES", CLEAN),
        ("MAX_CELLS", "1 2 3 4 5 6"),
        ("MAX_CELLS", "1,2,3,4,5,6,7"),
        ("MAX_LINES", "1\n" * 9),
        ("MAX_COLUMNS", "1,2,3,4,5,6"),
        ("MAX_TABLES", "a,b\n1,2\n" * 6),
        ("MAX_PLAIN_CELLS", "1,2\n" * 2100),
    ],
    ids=range(7),
)
def test_limits(write, monkeypatch, limit, text):
    monkeypatch.setattr(reader, limit, 5)
    with pytest.raises(InputError, match="split it"):
        read_tables(write(text))


def test_a_workbook(workbook):
    rows = [["Drag"], [], ["", "cell size", "drag force"], ["", "µm", "N"]]
    rows += [["", 0.5, -1250.5], ["", "2", "0,00093"], ["", 8, 12]]
    path = workbook(Details=[["Gap", 1.0]], Fine=rows, Other=[["a", "b"], [1.234, 2], [3, "4x"]])
    fine, other = read_tables(path)
    assert_clean(fine)
    assert (fine.sheet, fine.lines[0], other.column(0)[0]) == ("Fine", 5, 1.234)
    with pytest.raises(InputError, match="sheet 'Other', row 3"):
        other.column(1)
    with pytest.raises(InputError, match="Fine, Other; pick one with `sheet="):
        read_table(path)
    assert_clean(read_table(path, sheet="fine"))
    with pytest.raises(InputError, match="did you mean 'Fine'"):
        read_table(path, sheet="Fin")


def test_an_open_document_workbook(tmp_path):
    def cell(value):
        if isinstance(value, str):
            kind, text = 'office:value-type="string"', f"<text:p>{value}</text:p>"
        else:
            kind, text = f'office:value-type="float" office:value="{value}"', ""
        return f"<table:table-cell {kind}>{text}</table:table-cell>"

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in [["cell size [µm]", "drag force [N]"], *VALUES]
    )
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<a><table:table table:name="S">{rows}</table:table></a>')
    assert_clean(read_table(tmp_path / "book.ods"))


@pytest.mark.parametrize("corner", ["ZZ4000", "XFD1048576"])
def test_a_workbook_with_one_far_cell_is_refused(workbook, corner):
    cells = f'<row><c r="A1"><v>1</v></c></row><row><c r="{corner}"><v>2</v></c></row>'
    with pytest.raises(InputError, match="spans over 2,000,000 cells"):
        read_tables(workbook(Sheet=cells))


def test_a_workbook_that_unpacks_hugely_is_refused(workbook, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to over 1 MiB"):
        read_tables(workbook(Sheet=" " * 2**21))


def test_text_that_is_named_as_a_workbook(write):
    assert_clean(read_table(write(FORMS["tabs"], "export.xls")))


def test_the_real_grid_table(real_files):
    table = read_table(real_files / "grids" / "flatplate_13grids.dat")
    assert (len(table), table.names[:2]) == (13, ("hi/h1", "Friction drag coefficient"))
    assert numbers(table)[1, :2].tolist() == [1.231, 2.879570648001]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("cells e_u e_p\n10 8 - 4 -\n20 1 3.00 1 2.00\n", "cells e_u rate e_p rate"),
        ("N L2 order Linf EOC\n10 8 4\n20 1 3.00 1 2.00\n", "N L2 order Linf EOC"),
    ],
)
def test_a_convergence_table_has_no_rates_in_its_first_row(write, text, names):
    table = read_table(write(text))
    assert table.names == tuple(names.split())
    assert_array_equal(numbers(table), [[10, 8, NAN, 4, NAN], [20, 1, 3, 1, 2]])


def test_lone_numbers_over_wide_rows_are_a_preamble(write):
    table = read_table(write("2.5\n3\n" + "Oil 1 2 3\n" * 3))
    assert table.lines.tolist() == [3, 4, 5] and "line 2" in table.notes[0]


def test_each_step_of_a_lammps_dump_is_a_table(write):
    step = (
        "ITEM: TIMESTEP\n{0}\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp ff pp\n0 1\n0 1\n0 1\n"
        "ITEM: ATOMS id y vx\n1 0.25 {0}\n2 0.5 {0}\n"
    )
    first, last = read_tables(write(step.format(0) + step.format(500)))
    assert (first.title, last.title, last.names) == ("step_0", "step_500", ("id", "y", "vx"))
    assert (last.lines.tolist(), last.column(2).tolist()) == ([21, 22], [500, 500])


def test_a_short_first_row_with_a_word_is_named(write):
    table = read_table(write("a;b;c;d\nca. 1;0;0,02;\n2;1;0,5;7\n3;2;1,5;8\n"))
    assert table.lines.tolist() == [3, 4] and "line 2" in table.notes[0]
