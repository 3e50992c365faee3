import dataclasses
import re

import pytest

from gosc_env.cli import main
from gosc_env.studies import load_study, shipped_studies
from gosc_env.studies.running.plan import make_plan
from study_helpers import HERE, STORED, refusal, write_study

TEXT = (STORED / "study_v1.toml").read_text(encoding="utf-8")
GOSC = 'policy = "gosc"'


def loaded(folder, data):
    (folder / "copy.toml").write_bytes(data)
    return load_study(folder / "copy.toml")


def test_format_1_opens():
    study = load_study(STORED / "study_v1.toml")
    assert (study.title, study.seeds, study.fresh_seeds) == (
        "Petite étude",
        range(4),
        range(50, 53),
    )
    assert study.entries[0].options == {"value": "tom", "threshold": None}
    assert [s.label for s in study.each_setting()][1] == "urgent, overhead_bits=16"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_way_of_saving_reads_the_same(tmp_path, encoding, ending):
    saved = TEXT.replace("\n", ending).encode(encoding)
    assert loaded(tmp_path, saved) == loaded(tmp_path, TEXT.encode())


def test_names_may_be_in_any_letter_case(tmp_path):
    shouted = re.sub(r"\b(?!near|urgent)[a-z_]+(?= =|\])", lambda key: key[0].upper(), TEXT)
    for name in ('"gosc"', '"tom"', '"none"', '"rescue"', '"protocol"', '["near"]', '"fresh"'):
        shouted = shouted.replace(name, name.upper())
    shouted = shouted.replace('BASELINE = "tuned"', 'Baseline = "Tuned"')
    assert "[[POLICIES]]" in shouted
    assert loaded(tmp_path, shouted.encode()) == loaded(tmp_path, TEXT.encode())
    assert load_study("MAIN").name == "main"


@pytest.mark.parametrize(
    ("head", "policy", "words"),
    [
        ('titel = "x"', GOSC, ["titel", "did you mean 'title'"]),
        ("format = 2", GOSC, ["format 2", "upgrade"]),
        ("title = 3", GOSC, ["title", "quotes"]),
        ("title = x", GOSC, ["line 3", "quotes"]),
        ('title = "a"\nTitle = "b"', GOSC, ["title is given twice"]),
        ("settings.a.budgt = 5", GOSC, ["settings.a", "did you mean 'budget'"]),
        ('settings.a.budget = "50"', GOSC, ["settings.a", "budget must be an integer"]),
        ("sweep.n_agents = [2, 0]", GOSC, ["n_agents must be"]),
        ("matched_uses = [100]", GOSC, ['analysis = "frontier"']),
        ('columns.x = "slot"', GOSC, ["columns.x", "did you mean 'slots'"]),
        ("columns.x = \"__import__('os')\"", GOSC, ["columns.x", "a / b"]),
        ('analysis = "protocol"\nbaseline = "gsoc"', GOSC, ["baseline", "did you mean 'gosc'"]),
        ("", 'policy = "gsoc"', ["number 1", "did you mean 'gosc'"]),
        ('task = "rescue"', GOSC, ["environment.task ="]),
        ("", f"{GOSC}\nprice = 1", ["options.price ="]),
        ("", f"{GOSC}\nfamly = 1", ["did you mean 'family'"]),
        ("", f"{GOSC}\noptions.price = [1, 2]", ["grid.price ="]),
        ("", f'{GOSC}\nenvironment.task = "rescue"', ["overrules task"]),
        ("sweep.snr_db = [0, 5]", f"{GOSC}\nenvironment.snr_db = 9", ["overrules snr_db"]),
        ("settings.a.budget = 50", f"{GOSC}\nenvironment.budget = 9", ["overrules budget"]),
        ("", 'family = "x"', ["needs a policy"]),
        ("", f"{GOSC}\ngrid.prize = [1]", ["grid", "did you mean 'price'"]),
        ("", f"{GOSC}\ngrid.price = 1", ["price must be a list"]),
        ("", f"{GOSC}\ngrid.price = [1, -1]", ["price must be a number"]),
        ("", f"{GOSC}\ngrid.price = [1]\noptions.price = 1", ["both options and grid"]),
        ("", f'{GOSC}\nsettings = ["serch"]', ["did you mean 'search'"]),
        ("", f'{GOSC}\ncore = {{ name = "study_helpers:Batching", agents = [5] }}', ["n_agents=2"]),
        ('settings.a.task = "rescue"', 'policy = "study_helpers:SearchOnly"', ["task='search'"]),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, capsys, head, policy, words):
    path = write_study(tmp_path, policy, head=head)
    line = refusal(capsys, "run", path, "--out", tmp_path / "out")
    assert all(word in line for word in ["mine.toml", *words]), line
    assert not (tmp_path / "out").exists()


def test_overlapping_seeds_are_refused(tmp_path, capsys):
    seeds = "{ count = 10, fresh_first = 9 }"
    path = write_study(tmp_path, GOSC, head='analysis = "protocol"', seeds=seeds)
    assert "overlap (9 to 9)" in refusal(capsys, "run", path, "--out", tmp_path / "out")


@pytest.mark.parametrize("count", [1, 2000, 3000, 3001, 50_000])
def test_scaled_seeds_stay_apart(count):
    study = load_study("main").scaled(count)
    assert len(study.seeds) == len(study.fresh_seeds) == count
    assert not set(study.seeds) & set(study.fresh_seeds)


def test_a_huge_study_is_refused_with_its_count(tmp_path, capsys):
    values = list(range(1, 1001))
    grid = f"{GOSC}\ngrid = {{ price = {values}, threshold = {values}, temperature = {values} }}"
    line = refusal(capsys, "run", write_study(tmp_path, grid), "--out", tmp_path / "out")
    assert "4,000,000,000 missions" in line


def test_a_printed_study_is_the_shipped_one_without_the_papers_figures(tmp_path, capsys):
    main(["reproduce", "Main", "--show"])
    copy, shipped = loaded(tmp_path, capsys.readouterr().out.encode()), load_study("main")
    assert shipped.shipped and not copy.shipped
    assert dataclasses.replace(copy, name="main", source="main", shipped=True) == shipped


@pytest.mark.slow
def test_the_main_study_is_the_papers():
    settings = make_plan(load_study("main"))[0].by_setting()
    assert [[len(cells) for cells in families.values()] for families in settings.values()] == [
        *[[7, 38]] * 3,
        *[[5, 38]] * 3,
    ]


def test_the_list_and_the_manual_name_every_study(capsys):
    main(["reproduce", "--list"])
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == shipped_studies()
    manual = (HERE.parents[1] / "docs/reference/studies.md").read_text(encoding="utf-8")
    assert [name for name in shipped_studies() if f"`{name}`" not in manual] == []


def test_the_llm_study_needs_its_model_and_the_model_its_study(capsys):
    assert "--model" in refusal(capsys, "reproduce", "llm")
    assert "gosc reproduce llm" in refusal(capsys, "reproduce", "main", "--model", "x")


def test_run_points_to_reproduce_for_a_shipped_study(capsys):
    assert "gosc reproduce main" in refusal(capsys, "run", "main")


def test_entries_that_differ_only_in_environment_or_core_get_their_own_labels(tmp_path):
    core = 'core.name = "study_helpers:Batching"'
    path = write_study(tmp_path, GOSC, f'{GOSC}\nenvironment.stream = "fresh"', f"{GOSC}\n{core}")
    labels = [cell.label for cell in make_plan(load_study(path))[0].cells]
    assert labels == ["", "stream=fresh", "core=study_helpers:Batching"]


def test_an_added_policy_never_becomes_the_baseline(tmp_path):
    path = write_study(tmp_path, GOSC, 'policy = "raw"', head='analysis = "protocol"')
    assert load_study(path).with_policy("semantic").with_policy("random").baseline == "raw"
