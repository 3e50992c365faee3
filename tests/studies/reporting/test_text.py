"""Labels come out whole in every format, and every command prints on any terminal."""

import csv
import html
import io
import json
import sys
import warnings

import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from matplotlib.text import Text

from gosc_env.cli import main
from gosc_env.studies import report, run_study
from gosc_env.studies.reporting import styles
from gosc_env.studies.reporting.table_formats import latex_text, markdown_paragraph
from study_helpers import write_study

LABELS = {
    "Müller–Straße": r"M\"uller\textendash{}Stra\ss{}e",
    "λ ≤ 10⁻³": r"\ensuremath{\lambda} \ensuremath{\leq} 10\ensuremath{^-}\textthreesuperior{}",
    "x̄ 5 µs": r"\={x} 5 \textmu{}s",
    "Ж": r"\ifdefined\Umathcode{Ж}\else{[U+0416]}\fi{}",
    "target": "target",
    "a policy with a long name that differs only at its end, 1": "only at its end, 1",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("text")
    entries = (f'policy = "raw"\nfamily = {json.dumps(label)}' for label in LABELS)
    head = 'title = "Étude ω"\nanalysis = "protocol"\nsettings."été".max_cycles = 5'
    run_study(write_study(out, *entries, head=head, seeds=2), out, workers=1)
    return out


def read(folder, name):
    return (folder / name).read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("label", LABELS)
def test_a_label_is_whole_in_every_file(folder, label):
    rendered = MarkdownIt().enable("table").render
    for name in ("report.md", "studies/mine/validation.md"):
        assert f"<td>{label}</td>" in html.unescape(rendered(read(folder, name)))
    assert f"<td>{label}</td>" in html.unescape(read(folder, "report.html"))
    rows = csv.DictReader(read(folder, "studies/mine/validation.csv").splitlines())
    assert label in [row["family"] for row in rows]
    assert LABELS[label] in read(folder, "studies/mine/validation.tex")


@pytest.mark.slow
def test_so_are_titles_and_our_own_signs(folder):
    for name in ("report.md", "report.html"):
        assert all(text in read(folder, name) for text in ("Étude ω", "été", "Δ", "±", "×"))
    latex = read(folder, "studies/mine/validation.tex")
    assert r"\'Etude \ensuremath{\omega}" in latex and "amssymb" in latex.splitlines()[0]


@pytest.mark.slow
def test_and_in_figures(folder, monkeypatch):
    drawn, save = set(), Figure.savefig

    def spy(figure, *arguments, **keywords):
        drawn.update(text.get_text().replace("\n", " ") for text in figure.findobj(Text))
        save(figure, *arguments, **keywords)

    monkeypatch.setattr(Figure, "savefig", spy)
    with warnings.catch_warnings(action="error", category=UserWarning):  # of a missing glyph
        report(folder)
    assert drawn >= {*LABELS, "été"}


def test_a_sign_gets_a_font_that_has_it_or_else_its_code():
    assert len(styles.fonts_for("a\N{SCRIPT SMALL G}\N{MATHEMATICAL BOLD CAPITAL A}")) > 1
    assert styles.wrap_label("a\U0010fffd") == "a[U+10FFFD]"


@pytest.mark.parametrize("text", ["1. First", "- 5 dB", "+ filter", "---", "2) x", "-5 dB", "1.5"])
def test_a_description_stays_a_paragraph(text):
    assert MarkdownIt().render(markdown_paragraph(text)) == f"<p>{text}</p>\n"


@pytest.mark.parametrize(
    ("text", "latex"),
    [("é-5 [-5]", r"\'e-5 {[}$-$5{]}"), ("a---b", "a-{}-{}-b"), ("⅓", "{1/3}"), ("ế", r"\'{\^e}")],
)
def test_latex(text, latex):
    assert latex_text(text) == latex


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("compare gosc raw --seeds 2 --max-cycles 3", " channel uses. Lower"),
        ("report FOLDER", "lambda"),
        ("watch raw --max-cycles 3", "raw"),
        ("policies", "price"),
        ("compare --help-all", "--hysteresis"),
        ("train ppo --help-all", "--hysteresis"),
        ("reproduce --list", "main"),
    ],
)
def test_a_terminal_that_is_not_utf8(folder, monkeypatch, encoding, line, words):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(sent := io.BytesIO(), encoding))
    monkeypatch.setattr("gosc_env.studies.reporting.charts.draw_charts", lambda *given: [])
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    main([str(folder) if word == "FOLDER" else word for word in line.split()])
    sys.stdout.flush()
    by_click = "--help" in line and encoding == "ascii"  # which it takes for a mistake
    assert words in sent.getvalue().decode("utf-8" if by_click else encoding)
