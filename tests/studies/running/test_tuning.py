import functools

import numpy as np
import pytest

from gosc_env import Config, OptionError, evaluate, make_policy
from gosc_env.cli import main
from gosc_env.policy.registry import changed_options, installed
from gosc_env.policy.strings import policy_string
from gosc_env.studies import load_study, read_missions, report, run_study, tune
from gosc_env.studies.definition.search_spaces import Axis, search_axes
from gosc_env.studies.reporting.reports import read_sections
from gosc_env.studies.runner import play_studies
from gosc_env.studies.running.optimiser import Optimiser
from gosc_policies import GOSC
from study_helpers import SMALL, query, refusal, write_study
from tunable import Bare, Bowl, Wrapper

QUICK = {"missions": 2, "metric": "loss", "workers": 1, "max_cycles": 1, **SMALL}
FLAGS = ["--missions=2", "--metric=loss", "--workers=1", "--max-cycles=1", "--trials=18"]
TUNING = 'tuning = { trials = 18, missions = 2, metric = "loss" }\n'


def optimum(axes, mean, noise):
    optimiser, random = Optimiser(axes), np.random.default_rng(0)
    for _ in range(8):
        points = optimiser.propose(16)
        means = np.array([mean(*point) for point in points])
        optimiser.record(points, means[:, None] + random.normal(0, noise, (len(points), 48)))
    return optimiser.best.tolist()


def test_the_search_finds_a_far_valley_through_noise():
    def mean(x, y, idle):
        return 100 + min(20 + 3 * abs(x - 2), 3 * abs(x - 13)) + 3 * y

    x, y, _ = optimum([Axis(tuple(range(16)), 2)] * 3, mean, noise=10)
    assert abs(x - 13) <= 1 and y == 0


def test_a_metric_may_be_negative():
    assert optimum([Axis(tuple(range(20)), 0)], lambda x: (x - 12) ** 2 - 50, 1)[0] in (11, 12, 13)


@pytest.mark.parametrize(
    ("name", "values", "first", "last", "kind"),
    [
        ("gain", "1..2", (1.0, 1.08), 2.0, float),
        ("gain", (1e-4, 1), (1e-4, 1.9e-4), 1.0, float),
        ("size", " 1 .. 4", (1, 2), 4, int),
        ("size", "-1.5..1.5", (-1.5, -1.25), 1.5, float),
        ("size", [8, 2], (2, 8), 8, int),
    ],
)
def test_a_range_becomes_steps_of_the_options_type(name, values, first, last, kind):
    steps = search_axes(Bare(), {}, {name: values}, Config())[name].values
    assert steps[:2] == first and steps[-1] == last and {*map(type, steps)} == {kind}


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["tunable:Bowl", Bowl, Bowl()])
def test_a_policy_of_ones_own_is_tuned_for_the_setting_on_seeds_apart(policy, tmp_path):
    tuned = tune(policy, trials=32, snr_db=7, out=tmp_path, **QUICK)
    assert tuned.string == "tunable:Bowl,size=7,shape=round" and tuned.policy.size == 7
    assert (tuned.mean.value, tuned.untuned_mean.value, tuned.change.value) == (10, 18, -8)
    assert query(tmp_path, "SELECT min(seed), max(seed) FROM missions") == [(50_000, 50_007)]
    assert tuned.check_seeds == range(50_004, 50_008) and set(tuned.trials["round"]) == {1, 2}


def test_what_is_set_is_held_and_an_end_of_a_range_is_pointed_out(capsys):
    tuned = tune(Bowl(gain=2.0), {"size": (1, 3)}, {"shape": "flat"}, trials=4, **QUICK)
    assert tuned.string == "tunable:Bowl,gain=2.0,shape=flat,size=3"
    assert "size=3 is an end of its range" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy", ["tunable:Wrapper,policy=tunable:Bowl,policy.shape=round", Wrapper(Bowl(1, "round"))]
)
def test_a_wrapper_is_tuned_together_with_its_policy(policy):
    tuned = tune(policy, trials=48, **QUICK)
    assert tuned.options == {"policy.size": 5, "share": 0.5}
    pasted = make_policy(tuned.string)
    assert (vars(pasted.policy), pasted.share) == (vars(Bowl(5, "round")), 0.5)


def test_the_command_prints_a_string_and_resumes(capsys, tmp_path, monkeypatch):
    words = ["tune", "tunable:Bare", "--search=size=1..9", "--search", "shape=flat,round"]
    words += [*FLAGS, "--snr-db", "3", "--gain", "2", "--out", str(tmp_path)]
    main(words)
    out, error = capsys.readouterr()
    assert out == "tunable:Bare,gain=2,size=3,shape=round\n" and "round 2 of 2" in error
    monkeypatch.setattr("gosc_env.studies.running.workers.run_job", None)  # nothing is played
    main(words)
    assert capsys.readouterr().out == out


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["tunable:Bare"], "no option left to tune"),
        (["gosc", "periodic"], "name one policy"),
        (["gosc", "--search=prize=1..2"], "did you mean 'price'"),
        (["gosc", "--search=price=2..1"], "from low to high"),
        (["gosc", "--search=price"], "lacks a part"),
        (["periodic_tuned"], "tune gosc, suppressing and thresholds"),
        (["gosc", "--metric=saved_fraction"], "as low as it can"),
        (["periodic", "--search=interval=0..4"], "interval must be"),
        (["gosc", "--metric=slot"], "did you mean 'slots'"),
        (["gosc", "--trials=0"], "trials must be"),
    ],
)
def test_bad_input_is_refused_before_anything_is_stored(capsys, tmp_path, words, said):
    assert said in refusal(capsys, "tune", *words, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("scenario", ["paper", "crowded", "scouts"])
def test_every_shipped_search_space_can_be_written_and_read(scenario):
    config = Config(scenario=scenario)
    for name in ("gosc", "periodic", "thresholds", "beacons", "roll_call"):
        axes = search_axes(make_policy(name), {}, {}, config)
        for end in (0, -1):
            options = {option: axis.values[end] for option, axis in axes.items()}
            assert make_policy(policy_string(name, options)) == make_policy(name, **options)


def test_an_object_is_written_by_its_installed_name():
    wrapper = Wrapper(GOSC(price=1e-3, threshold=None))
    string = policy_string(Wrapper, changed_options(wrapper))
    assert string == "tunable:Wrapper,policy=gosc,policy.price=0.001,policy.threshold=none"
    assert "gosc" in installed() and make_policy(string).policy == wrapper.policy


def test_an_option_that_is_set_and_searched_starts_from_its_value():
    tuned = tune(Bowl(2, "round"), {"size": [2, 5]}, trials=2, **QUICK)
    assert tuned.string == "tunable:Bowl,size=5,shape=round" and tuned.change.value == -3


def test_what_a_policy_holds_besides_its_options_is_not_lost_in_silence():
    inner = Bowl()
    inner.weights = np.ones(3)
    with pytest.warns(UserWarning, match="made anew .* Bowl.weights"):
        tune(Wrapper(inner), trials=2, **QUICK)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_policy_that_has_played_is_tuned_with_a_wrapped_function():
    def silence(view, offer, rate):
        return [rate] * len(offer.kinds)

    policy = GOSC(scheduler=functools.partial(silence, rate=0))
    evaluate(policy, [0], max_cycles=1)
    assert tune(policy, trials=2, **QUICK | {"metric": "channel_uses"}).mean.value == 0


def test_a_string_within_a_string_and_numpys_numbers_can_be_pasted():
    string = policy_string(Wrapper, {"policy": "tunable:Bowl,size=4", "share": np.float64(0.5)})
    assert string == "tunable:Wrapper,policy=tunable:Bowl,policy.size=4,share=0.5"


def test_a_path_may_look_like_options(tmp_path, monkeypatch):
    (folder := tmp_path / "beta=1,width=2").mkdir()
    (folder / "in_a_sweep.py").write_text("from tunable import Bowl")
    monkeypatch.syspath_prepend(folder)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    for path in (folder, f"~/{folder.name}"):
        assert make_policy(f"{path}/in_a_sweep.py:Bowl").size == 1
        assert make_policy(f"{path}/in_a_sweep.py:Bowl,size=3").size == 3


@pytest.mark.slow
def test_a_study_tunes_each_point_in_each_setting(tmp_path):
    entries = (
        'policy = "tunable:Bowl"\ntune = true\ngrid.gain = [1, 2]',
        'policy = "tunable:Wrapper,policy.shape=round,share=0.5"\ntune.policy.size = [2, 4, 6]',
    )
    head = f"{TUNING}sweep.snr_db = [2, 6]\nsettings.a.max_cycles = 1"
    path = write_study(tmp_path, *entries, head=head, seeds=2)
    play_studies([load_study(path)], tmp_path, 1)
    tables = {name: table.frame() for name, table in read_sections(tmp_path)[0].tables.items()}
    assert tables["tuned"]["tuned"].tolist()[3:] == [
        "tunable:Bowl,gain=1,size=6,shape=round",
        "tunable:Bowl,gain=2,size=6,shape=round",
        "tunable:Wrapper,policy.shape=round,share=0.5,policy.size=6",
    ]
    assert tables["comparison"]["column: loss"].round(1).tolist() == [10, 10.7, 10] * 2
    assert set(read_missions(tmp_path, "mine")["seed"]) == {0, 1}
    assert play_studies([load_study(path)], tmp_path, 1) == 0


def test_a_study_is_not_tuned_on_its_own_seeds(tmp_path):
    path = write_study(tmp_path, 'policy = "gosc"\ntune = true', head="tuning.first_seed = 3")
    with pytest.raises(OptionError, match="judged on .* set tuning.first_seed"):
        run_study(path, tmp_path)


def test_an_option_is_not_both_in_a_grid_and_tuned(tmp_path):
    path = write_study(tmp_path, 'policy = "gosc"\ngrid.price = [1, 2]\ntune.price = "1..2"')
    with pytest.raises(OptionError, match="both grid and tune"):
        load_study(path)


@pytest.mark.slow
def test_a_report_marks_a_name_off_its_setting(tmp_path):
    path = tmp_path / "off.toml"
    path.write_text('seeds = 2\nsweep.snr_db = [5, 9]\n[[policies]]\npolicy = "periodic_tuned"')
    play_studies([load_study(path)], tmp_path, 1)
    assert report(tmp_path)["off"]["comparison"]["family"].tolist() == ["periodic_tuned"] * 2
    text = (tmp_path / "report.md").read_text("utf-8").replace("\\", "")
    assert text.count("periodic_tuned§") == 1 and "§ In search, snr_db=9: periodic_tuned" in text


def test_a_name_off_its_setting_is_called_by_that_name(capsys, monkeypatch):
    monkeypatch.setattr("gosc_env.errors._already_said", set())
    evaluate("periodic_tuned", [0], max_cycles=1)
    assert capsys.readouterr().err.startswith("periodic_tuned was tuned")


def test_a_hand_written_team_plays_the_constants_that_it_is_given():
    world = {"scenario": "attrition", "control": "priority", "max_cycles": 40}
    shipped, changed = make_policy("sectors"), make_policy("sectors,constants.outward=3")
    assert "constants.outward" in search_axes(shipped, {}, {}, Config(**world))
    assert not evaluate(shipped, range(3), **world).equals(evaluate(changed, range(3), **world))
    search = {"constants.outward": "0..1"}
    assert 0.5 in search_axes(shipped, {}, search, Config(**world))["constants.outward"].values
    tuned = tune("sectors", trials=3, missions=2, workers=1, **world)
    pasted = evaluate(tuned.string, tuned.check_seeds, **world)
    assert pasted["objective"].mean() == pytest.approx(tuned.mean.value)
    with pytest.raises(OptionError, match="did you mean 'outward'"):
        make_policy("sectors,constants.outwards=3")
