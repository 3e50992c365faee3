import dataclasses
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gosc_env
import gosc_policies.learned
from gosc_env import OptionError, evaluate, make_policy
from gosc_env.cli import main
from gosc_env.evaluation import statistics
from gosc_policies import GOSC, Suppressing
from gosc_policies.learned import Learned
from learning_helpers import FIXTURES, SHORT, network_of

ACTOR, VALUE = FIXTURES / "ppo_v1/weights.npz", FIXTURES / "evolution_v1/weights.npz"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "rival", "count"),
    [("rescue", Suppressing(2, 1.0), 300), ("search", GOSC(price=3e-6), 600)],
)
def test_the_shipped_weights_win(task, rival, count):
    theirs = evaluate(rival, range(count), task=task)["objective"]
    for name in ("learned", "mappo"):
        ours = evaluate(name, range(count), task=task)["objective"]
        assert statistics.difference(ours, theirs).high < 0


@pytest.mark.slow
def test_the_shipped_weights_are_small_and_need_no_torch():
    files = list(Path(gosc_policies.learned.__file__).parent.glob("shipped/*.npz"))
    assert files and all(file.stat().st_size < 1e6 for file in files)
    script = (
        "import sys, gosc_env; sys.modules['torch'] = None\n"
        f"for name in ('learned', 'mappo', {str(ACTOR)!r}):\n"
        "    gosc_env.evaluate(name, [0], task='rescue')\n"
        "from gosc_env.cli import main; main(['train', 'ppo', 'never-made'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert 'gosc: The PPO trainer needs the "train" extra' in done.stderr
    assert not Path("never-made").exists()


@pytest.mark.parametrize("path", [ACTOR, VALUE])
def test_version_1_plays_the_same_in_any_batch_and_any_action_space(path):
    rows = evaluate(path, range(6), workers=1, **SHORT)
    assert rows["transmissions"].sum() > 0
    assert rows.equals(evaluate(str(path.parent), range(6), workers=2, **SHORT))
    env, policy = gosc_env.parallel_env(action="continuous", control="comm", **SHORT), Learned(path)
    env.reset(seed=4)
    while env.agents:
        env.step(policy.actions(env))
    assert env.metrics()["objective"] == rows["objective"][4]


@pytest.mark.slow
def test_compare_takes_a_path(capsys):
    main(["compare", "periodic", str(VALUE.parent), str(ACTOR), "--seeds", "3", "--task", "rescue"])
    assert capsys.readouterr().out.count(str(ACTOR)) == 2


def test_the_fingerprint_follows_the_weights_and_not_the_file(tmp_path):
    policy = Learned(shutil.copy(VALUE, tmp_path / "copy.npz"))
    assert policy.fingerprint() == Learned(VALUE).fingerprint() != Learned().fingerprint()
    weights = network_of(VALUE)
    ((matrix, bias),) = weights.layers
    dataclasses.replace(weights, layers=((matrix, bias + 1),)).weights().save(tmp_path / "copy.npz")
    assert pickle.loads(pickle.dumps(policy)).fingerprint() == Learned(VALUE).fingerprint()
    policy.weights = tmp_path / "copy.npz"
    assert policy.fingerprint() != Learned(VALUE).fingerprint()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rates": [1, 2]}, "another action layout: use rates="),
        ({"shared_budget": 300}, "another action layout: drop shared_budget"),
    ],
)
def test_another_action_layout_is_refused(options, message):
    with pytest.raises(OptionError, match=message):
        evaluate(ACTOR, [0], **options)
    assert len(evaluate(VALUE, [0], **SHORT, **options)) == 1


def test_another_observation_layout_is_refused(tmp_path):
    weights = network_of(VALUE)
    dataclasses.replace(weights, inputs=("wind", *weights.inputs[1:])).weights().save(
        tmp_path / "w.npz"
    )
    with pytest.raises(OptionError, match="another observation layout, which had 'wind'"):
        evaluate(tmp_path / "w.npz", [0], **SHORT)
    env = gosc_env.parallel_env(observation="maps")
    env.reset(seed=0)
    with pytest.raises(OptionError, match="needs observation='features'"):
        Learned().actions(env)


def test_another_task_is_played_with_a_warning():
    with pytest.warns(UserWarning, match="trained for task='rescue' but plays task='search'"):
        evaluate(VALUE, [0], max_cycles=5)


def rewritten(path, header=(), **arrays):
    with np.load(VALUE) as archive:
        content = dict(archive)
    text = json.dumps(json.loads(content["header"].tobytes()) | dict(header))
    np.savez(path, **content | {"header": np.frombuffer(text.encode(), np.uint8)} | arrays)
    return path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"header": {"version": 5}}, "format version 5.*upgrade"),
        ({"header": {"kind": "oracle"}}, "damaged .there is no 'oracle' network"),
        ({"header": {"outputs": {"keep": 4}}}, "must give keep, intent"),
        ({"header": {"inputs": 3}}, "damaged"),
        ({"bias_0": np.zeros(3)}, "do not fit"),
        ({"bias_0": np.full(4, np.nan)}, "NaN"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, change, message):
    with pytest.raises(OptionError, match=message):
        make_policy(rewritten(tmp_path / "w.npz", **change))


@pytest.mark.parametrize("content", [b"", b"text", VALUE.read_bytes()[:500], pickle.dumps({})])
def test_a_broken_file_is_explained(tmp_path, content):
    (tmp_path / "w.npz").write_bytes(content)
    with pytest.raises(OptionError, match="w.npz is damaged, or is not"):
        make_policy(tmp_path / "w.npz")


class MakesAFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.mkdir, (self.path,)


def test_loading_runs_no_code(tmp_path):
    path = rewritten(tmp_path / "w.npz", bias_0=np.array([MakesAFolder(tmp_path / "ran")]))
    with pytest.raises(OptionError, match="damaged"):
        Learned(path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("no/such/run", "there is no file no/such/run"),
        (str(ACTOR.with_name("checkpoint.npz")), "is a gosc-env checkpoint file"),
        (__file__, "file.py:Class"),
        ("policies.Mine", "module:Class"),
    ],
)
def test_a_wrong_name_is_explained(name, message):
    with pytest.raises(OptionError, match=message):
        make_policy(name)


def test_a_policy_loads_from_a_file_anywhere(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name in ("far_away_policy", "json"):
        (tmp_path / f"{name}.py").write_text("from gosc_policies import Raw as Mine")
    assert type(make_policy(f"{tmp_path}/far_away_policy.py:Mine")).__name__ == "Raw"
    with pytest.raises(OptionError, match="already called 'json'"):
        make_policy(f"{tmp_path}/json.py:Mine")
    with pytest.raises(OptionError, match="raw takes no options: drop price"):
        make_policy("raw", price=1)


@pytest.mark.parametrize("task", ["search", "rescue"])
@pytest.mark.parametrize(
    ("world", "trained_in"),
    [
        ({"failures": 1}, (3, 0)),
        ({"scenario": "two_sensors", "decoys": 5}, (0, 24)),
        ({"scenario": "terrain"}, (0, 0)),
    ],
)
def test_mappo_plays_the_weights_of_the_nearest_scenario(task, world, trained_in):
    policy = gosc_env.make_policy("mappo")
    training = policy._player(gosc_env.Config(task=task, **world)).weights.training
    assert (training.get("failures", 0), training.get("decoys", 0)) == trained_in
    assert training["task"] == task
    assert gosc_env.evaluate(policy, [0], task=task, max_cycles=20, **world)["channel_uses"][0] > 0


@pytest.mark.parametrize("task", ["search", "rescue"])
@pytest.mark.parametrize("scenario", ["two_sensors", "crowded", "shadowed"])
def test_mappo_has_weights_for_each_setting_of_suite_2(scenario, task):
    config = gosc_env.Config(scenario=scenario, task=task)
    new, old = (gosc_env.make_policy("mappo", suite=suite)._player(config) for suite in (2, 1))
    assert new.fingerprint() != old.fingerprint()
    for name in ("task", "n_agents", "downlink_loss", "shared_budget"):
        assert new.weights.training[name] == getattr(config, name)


def test_mappo_keeps_the_weights_of_suite_1():
    assert gosc_env.make_policy("mappo", suite=1).fingerprint() == (
        "ba50c00fa2b069376248ff2436bfa91a8fd484b915ea302f"
        "eb7bf7c660acbc48e4c897c12e0f32a8a4083ce10a2b2a08"
    )


@pytest.mark.slow
def test_mappo_saves_more_among_decoys_than_it_did_in_suite_1():
    world = {"seeds": range(100), "scenario": "two_sensors", "task": "rescue"}
    new, old = (evaluate(gosc_env.make_policy("mappo", suite=n), **world) for n in (2, 1))
    assert statistics.difference(new["objective"], old["objective"]).high < 0
