import os
import subprocess
import sys

import pytest

import gosc_env
from viz_helpers import X11_ONLY, played, virtual_display

pytestmark = X11_ONLY

ON_A_DISPLAY = """
import pickle

import numpy as np
from pettingzoo.test import render_test
from PIL import ImageGrab

import gosc_env
from gosc_env import viz
from gosc_env.render.window import Window

render_test(lambda render_mode: gosc_env.env(render_mode=render_mode, max_cycles=2))

envs = [gosc_env.parallel_env(render_mode=mode) for mode in ("human", "rgb_array")]
policy = gosc_env.make_policy("periodic")
for env in envs:
    env.reset(seed=0)
    env.step(policy.actions(env))
env, frame = envs[0], envs[1].render()
window = env._renderer._window
window.wait(0.2)
x, y = window._root.winfo_rootx(), window._root.winfo_rooty()
screen = np.asarray(ImageGrab.grab((x, y, x + frame.shape[1], y + frame.shape[0])))
assert np.array_equal(screen, frame), "the window does not show the latest frame"
assert pickle.loads(pickle.dumps(env)).metrics() == env.metrics()

window._root.focus_force()
window._root.update()
window._root.event_generate("<Escape>")
assert not window.is_open
env.step(policy.actions(env))
env.close()

shown, show = [], Window.show
def show_until_closed(window, picture):
    shown.append(show(window, picture))
    if len(shown) == 3:
        window._root.after(0, window.close)
Window.show = show_until_closed
viz.watch(policy, max_cycles=20).show(fps=10)
assert 3 <= len(shown) <= 4
"""


@pytest.mark.slow
def test_pettingzoos_render_test_and_the_window():
    with virtual_display() as display:
        child = subprocess.run(
            [sys.executable, "-c", ON_A_DISPLAY],
            env={**os.environ, "DISPLAY": display},
            capture_output=True,
            text=True,
            timeout=900,
        )
    assert child.returncode == 0, child.stderr


def test_no_display_is_a_clear_error(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(gosc_env.GoscError, match="cannot open a window.*rgb_array"):
        played(render_mode="human")


def test_no_tkinter_is_a_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "tkinter", None)
    with pytest.raises(gosc_env.GoscError, match="tkinter: install it"):
        played(render_mode="human")
