"""What `env.render()` calls."""

import numpy as np

from gosc_env.jit import Array
from gosc_env.render import captions
from gosc_env.render.ascii_frame import write_frame
from gosc_env.render.frame import draw_frame
from gosc_env.render.scene import capture
from gosc_env.render.window import Window
from gosc_env.sim.simulator import Simulator


class Renderer:
    """Draws one mission of a simulator in one of the render modes."""

    def __init__(self, mode: str, fps: float) -> None:
        self._mode = mode
        self._window = Window(fps) if mode == "human" else None

    def render(self, simulator: Simulator, mission: int) -> Array | str | None:
        if self._window and not self._window.is_open:
            return None
        scene = capture(simulator, mission)
        if self._mode == "ansi":
            return write_frame(scene)
        picture = draw_frame({captions.team(scene.config): scene})
        if self._window is None:
            return np.array(picture)
        self._window.show(picture)
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
