import json
from html.parser import HTMLParser

import pytest

from fdflow.studies.saved.runs import load

CASE = {
    "geometry": {"kind": "pipe", "diameter": 0.04},
    "fluid": {"model": "power_law", "consistency": 2, "flow_index": 0.7},
    "given": {"pressure_gradient": -300},
}
MARKUP = "<script>x</script> [red] $a_$ \x1b[2J"


@pytest.fixture
def folder(tmp_path):
    cases = [
        {"name": MARKUP, "note": '"><img src=x>', "case": CASE},
        {"name": "wrong", "case": CASE, "expected": {"wall_shear_stress": 6}},
    ]
    (tmp_path / "mine.jsonl").write_text("\n".join(map(json.dumps, cases)))
    return tmp_path


def test_the_table_shows_value_error_and_order(cli):
    outcome = cli("verify", "--only", "closed-forms*pipe-bingham")
    rows = [line.split() for line in outcome.out.splitlines()]
    assert outcome.status == 0
    # Buckingham-Reiner at φ = 4.3/8.97.
    assert rows[3][:4] == ["pipe-bingham", "flow_rate", "0.000154468", "0.000154468"]
    assert rows[3][5:] == ["2.00/2", "pass"] and float(rows[3][4]) < 1e-8
    assert rows[4][0] == "profile" and rows[4][4:] == ["exact", "pass"]
    assert "Passed: 1 of 1" in outcome.out


def test_a_failure_is_explained_and_exits_with_1(cli, folder):
    outcome = cli("verify", folder)
    assert outcome.status == 1
    assert "wrong: wall_shear_stress is off by 5.0e-01" in outcome.out
    assert "FAILED: 1 of 2" in outcome.out
    assert "[red]" in outcome.out and "\x1b" not in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80


def test_a_long_file_is_summed_up_but_for_its_failures(cli, tmp_path):
    stresses = [3] * 39 + [4]
    lines = (json.dumps({"case": CASE, "expected": {"wall_shear_stress": s}}) for s in stresses)
    (tmp_path / "many.jsonl").write_text("\n".join(lines))
    short = cli("verify", tmp_path).out
    assert "39 of 40 pass" in short and "many-40" in short and "many-7" not in short
    assert "many-7" in cli("verify", tmp_path, "--all").out


def test_json_is_a_line_a_case(cli, folder):
    outcome = cli("verify", folder, "--json")
    assert [record["passed"] for record in outcome.records] == [True, False]
    assert outcome.records[1]["checks"][0]["value"] == pytest.approx(3)
    assert outcome.status == 1 and "FAILED" in outcome.err


def test_nothing_to_verify_is_an_error(cli, tmp_path):
    for arguments, message in (
        ([tmp_path], "holds no cases"),
        ([tmp_path / "absent"], "does not exist"),
        (["--only", "pipe-binghm"], "did you mean 'pipe-bingham'"),
    ):
        outcome = cli("verify", *arguments)
        assert outcome.status == 2 and message in outcome.err


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_keeps_text_as_text(cli, folder):
    assert cli("verify", folder, "--report", folder / "page.html").status == 1
    page = Page(folder / "page.html")
    assert not any(tag == "script" or "href" in attributes for tag, attributes in page.tags)
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 2 and all(s.startswith("data:image/png;base64,") for s in sources)
    assert "<script>x</script>" in page.text and "FAIL: is off by 5.0e-01" in page.text


def test_a_report_never_replaces_a_case_file(cli, folder):
    before = (folder / "mine.jsonl").read_bytes()
    assert cli("verify", folder, "--report", folder / "mine.jsonl").status == 2
    assert (folder / "mine.jsonl").read_bytes() == before


def test_a_saved_run_loads_back_whole(cli, folder):
    run, plot = folder / "run.h5", folder / "plot.png"
    first = cli("verify", folder, "--json", "--save", run, "--plot", plot)
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert cli("show", run, "--json").records == first.records
    assert cli("show", run).out == cli("verify", folder).out
    assert load(run).results[0].profile[0, -1] == 0.02
