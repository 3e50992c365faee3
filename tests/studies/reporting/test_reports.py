import csv
import dataclasses
import errno
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

from gosc_env import evaluate
from gosc_env.cli import main
from gosc_env.evaluation.statistics import Estimate
from gosc_env.studies import StoreError, load_study, report, run_study, shipped_studies
from gosc_env.studies.analysis import published
from gosc_env.studies.reporting.reports import read_sections
from gosc_env.studies.reporting.table_formats import latex_text, markdown_text
from gosc_env.studies.runner import play_studies
from gosc_env.studies.running.plan import make_plan
from gosc_policies import GOSC, Periodic, analysis, probes
from study_helpers import SMALL, STORED, query, write_study

LABEL = "=1+1 <script>x</script> '); DROP TABLE points;-- $\\bad{x}$ 5% | [a](b) &_"
POLICIES = 'policy = "periodic"', 'policy = "raw"'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A study whose every label is hostile."""
    out, quoted = tmp_path_factory.mktemp("report"), json.dumps(LABEL)
    head = f"title = {quoted}\nsettings = {{ {quoted} = {{}} }}\nsweep.snr_db = [0, 10]\n"
    head += f'columns = {{ {quoted} = "total (transmissions - lost_packets)" }}'
    path = write_study(out, POLICIES[0], f"{POLICIES[1]}\nfamily = {quoted}", head=head)
    run_study(path, out, workers=1)
    return out


def test_the_numbers_are_those_of_the_missions(folder):
    row = pd.read_csv(folder / "studies/mine/comparison.csv").iloc[-1]
    base, raw = (evaluate(name, range(4), snr_db=10, **SMALL) for name in ("periodic", "raw"))
    assert row["outcome"] == raw["slots"].mean()
    assert row["difference"] == raw["slots"].mean() - base["slots"].mean()
    assert row["ratio"] == pytest.approx(raw["channel_uses"].sum() / base["channel_uses"].sum())
    assert row.iloc[-1] == (raw["transmissions"] - raw["lost_packets"]).sum()


def test_labels_stay_text(folder):
    page, files = Page(folder / "report.html"), folder / "studies/mine"
    assert "script" not in page.tags and page.texts.count(LABEL) >= 4
    with open(files / "comparison.csv", encoding="utf-8") as file:
        cells = [cell for line in csv.reader(file) for cell in line]
    assert f"'{LABEL}" in cells and not any(cell.startswith("=") for cell in cells)
    latex = (files / "comparison.tex").read_text(encoding="utf-8")
    assert latex_text(LABEL) in latex and "\\bad" not in latex and latex.isascii()
    assert markdown_text(LABEL) in (files / "comparison.md").read_text(encoding="utf-8")
    assert query(folder, "SELECT count(*) FROM points") == [(4,)]


def test_escapes():
    assert latex_text("[5%] a_b & \\x{}") == r"{[}5\%{]} a\_b \& \textbackslash{}x\{\}"
    assert markdown_text("a_b _c_ | <i> [d](e)") == r"a_b \_c\_ \| \<i\> [d]\(e)"


def test_the_page_needs_no_other_file(folder):
    links = Page(folder / "report.html").links
    assert len(links) == 2 and all(link.startswith(("#", "data:image/png")) for link in links)
    assert (folder / "studies/mine/snr_db.pdf").read_bytes().startswith(b"%PDF")


def test_report_rebuilds_every_file_without_simulating(folder, monkeypatch, capsys):
    paths = [*folder.glob("report.*"), *folder.glob("studies/*/*.*")]
    before = {path: path.read_bytes() for path in paths}
    for path in paths:
        path.unlink()
    monkeypatch.setattr("gosc_env.sim.simulator.Simulator.__init__", None)
    main(["report", str(folder)])
    assert {path: path.read_bytes() for path in paths} == before
    assert LABEL in capsys.readouterr().out


@pytest.mark.slow
def test_a_full_disk_leaves_the_last_report_whole(folder, monkeypatch):
    def full(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(StoreError, match="No space left.*missions are kept"):
        report(folder)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


@pytest.mark.slow
def test_matched_channel_uses_and_what_a_changed_study_leaves_behind(tmp_path):
    rescue = SMALL | {"task": "rescue", "earliest_deadline": 15, "latest_deadline": 30}
    ours, theirs = (evaluate(p, range(20), **rescue).mean() for p in (Periodic(2), Periodic(16)))
    uses = float(ours["channel_uses"])
    head = 'settings.a = { task = "rescue", earliest_deadline = 15, latest_deadline = 30 }\n'
    head += 'analysis = "frontier"\n'
    policies = f'{POLICIES[0]}\nfamily = "one"\noptions.interval = 2', POLICIES[0]
    grid = policies[0], f"{policies[1]}\ngrid.interval = [1, 16]"
    path = write_study(tmp_path, *grid, head=f"{head}matched_uses = [{uses}, 1]", seeds=20)
    table = run_study(path, tmp_path, workers=1)["matched"]
    assert table["outcome"][0] == pytest.approx(100 * ours["saved_fraction"])
    assert table["outcome"][1] >= 100 * theirs["saved_fraction"]
    assert table["difference"][1] == pytest.approx(table["outcome"][1] - table["outcome"][0])
    assert table["difference_low"][1] < table["difference"][1] < table["difference_high"][1]
    assert table["outcome"][2:].isna().all()

    (mine := tmp_path / "studies/mine/notes.md").write_text("mine")
    run_study(write_study(tmp_path, *policies, head=head), tmp_path, workers=1)
    names = {path.stem for path in mine.parent.iterdir()}
    assert "matched" not in names and {"frontiers", "notes"} <= names


@pytest.mark.parametrize(
    ("ours", "printed", "verdict"),
    [
        ((1.5, 1.2, 1.8), ("1.01", "0.61", "1.41"), True),
        ((1.5, 1.2, 1.8), ("0.99", "0.59", "1.39"), False),
        ((3.02, 2.92, 3.12), ("3.2",), True),
        ((3.02, 2.92, 3.12), ("3.20",), False),
        ((3.0, 2.9, 3.1), ("", "3.05", "4"), True),
        ((3.0, 2.9, 3.1), ("", "3.15", "4"), False),
        ((float("nan"),) * 3, ("3.3",), False),
    ],
)
def test_agreement(ours, printed, verdict):
    assert published.agrees(Estimate(*ours), *printed) == verdict


@pytest.mark.slow
def test_published_figures_stand_beside_their_own_points(tmp_path):
    study = load_study("ablations").scaled(2)
    copy = dataclasses.replace(load_study(STORED / "study_v1.toml"), name="main")
    play_studies([study, copy], tmp_path, workers=1)
    paper, other = read_sections(tmp_path)
    claim = paper.tables["published"].rows[0]
    assert claim["published"] == "15.8 [7.7, 24.2]"
    assert claim["ours"] == paper.tables["comparison"].rows[1]["difference"]
    means = paper.tables["means"].frame().query("quantity == 'slots'")
    assert means["published"].tolist() == [72.89, 88.7, 68.87]
    assert "Rezazadeh" in paper.tables["means"].caption
    assert not {"published", "means"} & other.tables.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in shipped_studies() if name != "llm"])
def test_a_shipped_study_is_valid_and_has_a_row_for_each_of_the_papers_figures(name):
    plan, _ = make_plan(load_study(name))
    places = {(setting, c.family) for c in plan.cells for setting in (c.setting, "mean of all")}
    claims = [claim for claim in published._read("claims.csv") if claim["study"] == name]
    assert places >= {(claim["setting"], claim["family"]) for claim in claims}
    assert all(re.fullmatch(r"[\d.-]+", c["value"] or c["low"]) for c in claims)


@pytest.mark.slow
def test_probes_summarise_the_analyses_under_the_names_that_the_papers_figures_use():
    seeds, options = [0, 1, 2], SMALL | {"budget": 30}
    found = probes.scheduler(GOSC(), seeds, **options)
    log = analysis.scheduling_log(GOSC(), seeds, **options)
    assert found["instances"] == len(log)
    assert found["budget slack, %"].value == pytest.approx(100 * log["slack"].mean())
    found |= probes.messages(GOSC(), seeds, **options)
    found |= probes.accuracy(GOSC(degrade="log_normal", sigma=0), seeds, **options)
    assert found["rank correlation"].value == pytest.approx(1)
    found |= probes.counterfactual(GOSC(), seeds, **options)
    log = analysis.counterfactuals(GOSC(), seeds, **options)
    expected = log["value"].corr(log["slots_saved"], method="spearman")
    assert found["rank correlation of value with slots saved"].value == pytest.approx(expected)
    changed = 100 * (log["coverage_gained"] != 0).mean()
    assert found["a message changes the coverage, %"].value == pytest.approx(changed)
    claims = published._read("claims.csv")
    assert found.keys() >= {claim["quantity"] for claim in claims if claim["table"] == "probes"}
