"""Shared by the tests of rendering and watching."""

import contextlib
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import ImageColor

import gosc_env

SMALL = {"grid_size": 12, "n_agents": 3, "n_survivors": 3}
X11_ONLY = pytest.mark.skipif(sys.platform != "linux", reason="DISPLAY rules only under X11")


def played(policy="gosc", slots=10, seed=3, render_mode="rgb_array", **options):
    policy = gosc_env.make_policy(policy)
    options |= policy.needs(gosc_env.Config(**options))
    env = gosc_env.parallel_env(render_mode=render_mode, **options)
    env.reset(seed=seed)
    for _ in range(slots):
        if env.agents:
            env.step(policy.actions(env))
    return env


def pixels_of(picture, colour):
    """The (x, y) of each pixel of exactly that colour."""
    return np.argwhere((np.asarray(picture) == ImageColor.getrgb(colour)).all(-1))[:, ::-1]


@contextlib.contextmanager
def virtual_display():
    """The name of a private X display. Tk stays connected for good, so use it from a child."""
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1280x800x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()
