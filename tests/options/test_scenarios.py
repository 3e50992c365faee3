import dataclasses
import pickle
import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import gosc_env
import registered
from gosc_env import Config, OptionError
from gosc_env.cli import flags, gosc
from gosc_env.options.config import OPTIONS, option_groups
from gosc_env.options.scenarios import SCENARIO_NAMES, TASKS
from gosc_env.studies import load_study, read_missions
from gosc_env.studies.definition.worlds import effective_options
from gosc_env.studies.runner import play_studies
from gosc_env.studies.running.plan import _changed, environment_of, make_plan
from gosc_policies import Silent
from gosc_policies.learned import Evolution, train

MINE = """
format = 1
description = "A flood"
prior = "maps/flood.csv"
Failures = 2
base = "Side"
sensors = [{ radius = 1 }, { detection_probability = 0.7 }]

[rescue]
failures = 1
channel_price = 2e-5
"""
FLOOD = np.arange(1.0, 13).reshape(3, 4)


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "maps").mkdir()
    np.savetxt(tmp_path / "maps/flood.csv", FLOOD, delimiter=",")
    (tmp_path / "mine.toml").write_text(MINE)
    return tmp_path / "mine.toml"


@pytest.mark.slow
@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("scenario", SCENARIO_NAMES[1:])
@pytest.mark.parametrize("names", registered.GROUPS)
def test_every_shipped_policy_plays_every_scenario(names, scenario, task):
    for name in names:
        pins = isinstance(gosc_env.make_policy(name), Silent) or name.startswith("pins_")
        if pins and scenario == "two_sensors":  # where nobody can confirm without records
            continue
        world = {"scenario": scenario, "task": task} | ({} if pins else {"messages": "all"})
        rows = gosc_env.evaluate(name, range(2), workers=1, **world)
        assert np.isfinite(rows["objective"]).all()
        if name in ("gosc", "genie"):
            assert rows["saved_fraction"].mean() > (0.9 if task == "search" else 0.1)


def test_other_options_override_a_scenario_and_defaults_follow_it():
    assert Config(scenario="paper") == Config()
    attrition = Config(scenario="attrition")
    assert attrition.failures and attrition.patience
    assert attrition.replace(failures=1).failures == 1
    assert attrition.replace(scenario="paper") == Config()
    assert dataclasses.replace(attrition, scenario="terrain") == Config(scenario="terrain")


def test_a_file_sets_options_for_both_tasks_and_for_each(mine):
    search, rescue = (Config(scenario=mine, task=task) for task in TASKS)
    assert (search.failures, search.channel_price, search.base) == (2, 1e-3, "side")
    assert (rescue.failures, rescue.channel_price) == (1, 2e-5)
    assert Config(scenario=mine, task="rescue", channel_price=None) == rescue
    assert search.sensor_kinds == ((1, 0.85, 0.05), (2, 0.7, 0.05))
    assert np.array_equal(search.prior.values, FLOOD)


def test_no_copy_reads_the_file_again(mine):
    config, rescue = Config(scenario=str(mine)), Config(scenario=str(mine), task="rescue")
    mine.unlink(), (mine.parent / "maps/flood.csv").unlink()
    copy = pickle.loads(pickle.dumps(config))
    assert copy == config and copy.replace(task="rescue") == rescue
    assert not copy.prior.values.flags.writeable


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("format = 2", "format 2 is newer"),
        ("failurs = 2", "did you mean 'failures'"),
        ("failures = -1", "failures must be"),
        ('task = "rescue"', "under [search] or [rescue]"),
        ("[rescue]\nservice_time = 0", "[rescue]: service_time must be"),
        ("search = 3", "must be a table"),
        ('prior = "gone.csv"', "prior 'gone.csv': cannot read it"),
        ("base = side", "straight"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(OptionError, match=rf"bad\.toml.*{re.escape(message)}"):
        Config(scenario=tmp_path / "bad.toml")


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(OptionError, match="did you mean 'attrition'"):
        Config(scenario="atrition")


@pytest.mark.parametrize(
    ("scenario", "option", "example"),
    [("terrain", "prior", "terrain_prior"), ("shadowed", "snr_map", "shadowed_map")],
)
def test_a_scenarios_map_is_what_its_example_draws(
    scenario, option, example, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(Path(__file__).parents[2] / f"examples/{example}.py")
    drawn = Config(**{option: f"{scenario}.csv"})
    assert getattr(drawn, option) == getattr(Config(scenario=scenario), option)


def study_in(folder, text):
    (folder / "study.toml").write_text(f'seeds = 2\n{text}\n[[policies]]\npolicy = "periodic"')
    return folder / "study.toml"


def keys(folder, text):
    return [cell.key for cell in make_plan(load_study(study_in(folder, text)))[0].cells]


def test_a_store_knows_a_world_by_what_it_resolves_to(mine):
    folder, flood = mine.parent, 'environment.prior = "maps/flood.csv"'
    np.save(folder / "Same.npy", FLOOD)
    (folder / "thin.toml").write_text('prior = "Same.npy"')
    assert keys(folder, flood) == keys(folder, 'environment.prior = "Same.npy"')
    assert keys(folder, flood) == keys(folder, 'environment.scenario = "thin.toml"')
    assert keys(folder, "") == keys(folder, 'environment = { scenario = "Paper", prior = "none" }')
    np.save(folder / "Same.npy", FLOOD.T)
    assert keys(folder, flood) != keys(folder, 'environment.prior = "Same.npy"')


def test_options_at_their_defaults_are_no_part_of_a_key():
    config = Config(task="rescue", scenario="paper", failures=0, prior=None)
    assert _changed(environment_of(config)) == {"task": "rescue", "channel_price": 5e-5}


def test_a_study_sweeps_files(mine):
    sweep = 'sweep = { prior = ["maps/flood.csv", "none"], scenario = ["mine.toml", "attrition"] }'
    study = load_study(study_in(mine.parent, sweep))
    play_studies([study], mine.parent / "out", 1, None, False)
    rows = read_missions(mine.parent / "out", "study").set_index(["setting", "seed"])
    direct = gosc_env.evaluate("periodic", range(2), workers=1, scenario=mine)
    assert rows.loc["search, scenario=mine.toml", "slots"].tolist() == direct["slots"].tolist()
    stored = rows.loc[("search, prior=maps/flood.csv", 0), "environment"]
    assert repr(Config(prior=FLOOD).prior) in stored and "flood" not in stored


def test_the_genie_overrules_a_studys_radio_without_a_warning(tmp_path):
    text = 'environment.channel = "outage"\n[[policies]]\npolicy = "genie"'
    with warnings.catch_warnings(action="error"):
        assert len(keys(tmp_path, text)) == 2


@pytest.mark.slow
def test_training_resumes_on_the_same_content_only(mine):
    settings = Evolution(steps=1, pairs=2)
    run = {"folder": mine.parent / "run", "max_cycles": 5}
    train(settings, scenario=mine, **run)
    moved = mine.rename(mine.with_name("moved.toml"))
    train(settings, scenario=moved, **run)
    with pytest.raises(OptionError, match=r"trained with prior='Grid\(3x4"):
        train(settings, scenario=moved, prior=FLOOD.T, **run)


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("--scenario terrain --base 3,4", {"scenario": "terrain", "base": (3, 4)}),
        (
            "--n-agents 1 --launch 3,4 --drone-sensors 0",
            {"n_agents": 1, "launch": [(3, 4)], "drone_sensors": [0]},
        ),
        (
            "--launch scattered --sensors 1,0.9,0.1",
            {"launch": "scattered", "sensors": [(1, 0.9, 0.1)]},
        ),
        ("--sensors {'radius':1}", {"sensors": [{"sensing_radius": 1}]}),
        (
            "--sensors {},{'radius':1} --decoys 3,4",
            {"sensors": [{}, {"radius": 1}], "decoys": (3, 4)},
        ),
        ("--snr-map maps/flood.csv --prior maps/flood.csv", {"snr_map": FLOOD, "prior": FLOOD}),
        (
            "--n-agents 2 --fading-trace maps/flood.csv,column=1,3,normalise=true",
            {"n_agents": 2, "fading_trace": FLOOD[:, [1, 3]] / FLOOD[:, [1, 3]].mean(0)},
        ),
    ],
)
def test_flags(words, options, mine, monkeypatch):
    monkeypatch.chdir(mine.parent)
    _, typed = flags.read_policies(words.split(), ["periodic"])
    assert effective_options(Config(**typed)) == effective_options(Config(**options))


@pytest.mark.parametrize("command", ["compare", "watch", "train evolution"])
def test_help_shows_every_option_in_its_group(command):
    text = CliRunner().invoke(gosc, [*command.split(), "--help-all"]).output
    assert [field.name for fields in option_groups().values() for field in fields] == list(OPTIONS)
    for heading, fields in option_groups().items():
        section = text.split(f"Environment options: {heading.lower()}")[1].split("Environment")[0]
        assert f"--{fields[-2].name.replace('_', '-')} " in section
