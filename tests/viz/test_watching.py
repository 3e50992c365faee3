import numpy as np
import pandas as pd
import pytest
from PIL import Image

import gosc_env
from gosc_env import viz
from gosc_env.cli import main
from gosc_env.viz import replay as replay_module
from gosc_policies import Periodic
from viz_helpers import SMALL, X11_ONLY, played

FIELD = np.s_[66:, :448]  # of the first panel, below its title and bar


@pytest.fixture(scope="module")
def replay():
    return viz.watch(["gosc", "semantic"], seed=3, max_cycles=6)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_panel_is_that_policys_own_mission(replay):
    picture = np.asarray(replay.frame(4))
    for policy, panel in zip(["gosc", "semantic"], [picture, picture[:, 448:]], strict=True):
        assert np.array_equal(panel[FIELD], played(policy, 5, max_cycles=6).render()[FIELD])


def test_a_finished_policy_keeps_its_last_picture():
    options = {**SMALL, "max_cycles": 60}
    slots = [gosc_env.evaluate(p, [0], **options).slots[0] for p in ("genie", "report_only")]
    assert slots[0] < slots[1]
    both = viz.watch(["genie", "report_only"], **options)
    assert np.array_equal(
        np.asarray(both.frame(slots[0] - 1))[FIELD], np.asarray(both.frame())[FIELD]
    )
    assert f"genie: ended after {slots[0]} slots" in str(both)


@pytest.mark.parametrize("name", ["a.gif", "a.WEBP"])
def test_an_animation_has_every_frame(replay, name):
    replay.save(name)
    with Image.open(name) as saved:
        assert saved.n_frames == 7
        for index, frame in enumerate(replay.frames()):
            saved.seek(index)
            error = abs(np.asarray(saved.convert("RGB"), int) - np.asarray(frame))
            assert error.mean() < 1 and error.max() < 80


def test_fewer_frames_keep_the_last(replay):
    replay.save("a.gif", fps=4, every=4)
    with Image.open("a.gif") as saved:
        assert (saved.n_frames, saved.info["duration"], saved.info["loop"]) == (3, 250, 0)


def test_a_long_mission_is_thinned_evenly(monkeypatch):
    whole = viz.watch("periodic", max_cycles=19)
    monkeypatch.setattr(replay_module, "_MOST_FRAMES", 5)
    thinned = list(viz.watch("periodic", max_cycles=19).frames())
    assert thinned[1:] == [whole.frame(slot) for slot in (3, 7, 11, 15, 18)]


def test_policies_are_titled_and_laid_out_in_rows():
    many = viz.watch([Periodic(), Periodic(2), "raw", Periodic], max_cycles=1)
    assert list(many.logs()) == ["Periodic #1", "Periodic #2", "raw", "Periodic #3"]
    assert many.frame().size == (2 * 448 + 224, 2 * 624)
    assert "<b>" not in viz.watch({"<b>": "raw"}, max_cycles=1)._repr_html_()


def test_the_logs_are_those_of_packet_log(replay):
    pd.testing.assert_frame_equal(replay.logs()["gosc"], viz.packet_log("gosc", 3, max_cycles=6))


def test_a_failed_save_leaves_the_old_file(replay, tmp_path, monkeypatch):
    (tmp_path / "a.gif").write_text("old")
    monkeypatch.setattr(replay_module, "draw_frame", lambda *args: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        replay.save("a.gif")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_failing_policy_is_blamed():
    with pytest.raises(gosc_env.PolicyError, match="seed 5, slot 0"):
        viz.watch(lambda observation: 1 / 0, seed=5)


@pytest.mark.parametrize("policies", [[], ["raw"] * 13, 7, "gocs"])
def test_bad_policies_are_refused(policies):
    with pytest.raises(gosc_env.OptionError):
        viz.watch(policies)


def test_the_command_saves_what_it_is_asked_for(capsys):
    words = "watch gosc semantic --seed 3 --max-cycles 4 --price 1e-4 --agent 1"
    main([*words.split(), "--out", "m.gif", "--timeline", "t.png", "--csv", "log.csv"])
    assert "Saved m.gif, t.png, log.csv" in capsys.readouterr().out
    with Image.open("m.gif") as animation, Image.open("t.png") as plot:
        assert animation.n_frames == 5 and plot.format == "PNG"
    saved = pd.read_csv("log.csv").query("policy == 'gosc'")
    log = viz.packet_log(gosc_env.make_policy("gosc", price=1e-4), 3, max_cycles=4)
    assert saved.delivery_price.tolist() == pytest.approx(
        log[log.agent == 1].delivery_price.tolist()
    )


def test_the_command_saves_one_slot(replay):
    main(["watch", "--seed", "3", "--max-cycles", "6", "--slot", "2", "--out", "a.png"])
    with Image.open("a.png") as saved:
        assert np.array_equal(saved, replay.frame(2))


@X11_ONLY
@pytest.mark.parametrize("terminal", [False, True])
def test_with_no_display_the_command_plays_in_text(capsys, monkeypatch, terminal):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    monkeypatch.setenv("TERM", "xterm")
    if terminal:
        monkeypatch.setenv("FORCE_COLOR", "1")
    main(["watch", "raw", "--max-cycles", "3", "--fps", "50"])
    out = capsys.readouterr().out
    assert "timed out after 3 slots" in out and "B base" in out
    assert ("slot 1;" in out) == terminal


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--out a.mp4", "ends in .gif"),
        ("--out nowhere/a.gif", "not a folder"),
        ("--timeline t.gif", "ends in .png"),
        ("--out a.png --timeline a.png", "its own file"),
        ("--slot 3 --out a.gif", ".png"),
        ("--slot 3 --out a.png --max-cycles 2", "from 0 to 1"),
        ("--agent 6 --csv a.csv", "from 0 to 5"),
        ("--agent 1", "--timeline"),
        ("--fps nan", "--fps must be"),
        ("--every 0", "--every must be"),
        ("--seed -1", "seed must be"),
        ("--seeds 3", "did you mean '--seed'"),
    ],
)
def test_bad_input_ends_in_one_line(capsys, tmp_path, words, message):
    with pytest.raises(SystemExit):
        main(["watch", *words.split()])
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert not list(tmp_path.iterdir())
