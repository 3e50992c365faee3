"""A whole picture, with a panel for each scene and one legend, and what `env.render()` calls."""

import math
from collections.abc import Mapping

import numpy as np
from PIL import Image

from gosc_env.jit import Array
from gosc_env.render import captions, colours, fonts, legend
from gosc_env.render.ascii_frame import write_frame
from gosc_env.render.fonts import write
from gosc_env.render.map_panel import MARGIN, SIDE, draw_map
from gosc_env.render.packet_table import draw_packet_table
from gosc_env.render.priority_panel import draw_priority_maps, strip_height
from gosc_env.render.scene import Scene, capture
from gosc_env.render.window import Window
from gosc_env.sim.simulator import Simulator

_PANEL_WIDTH, _PANEL_HEIGHT = SIDE + 2 * MARGIN, 624  # multiples of 16 suit video encoders
_MAP_TOP = 74
_MOST_COLUMNS = 3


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
        team, size = captions.counted(scene.config.n_agents, "drone"), scene.config.grid_size
        picture = draw_frame({f"{team}, {size} × {size}": scene})
        if self._window is None:
            return np.array(picture)
        self._window.show(picture)
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()


def draw_frame(scenes: Mapping[str, Scene], most_uses: int = 0) -> Image.Image:
    """Draw one mission's scenes, by title. Bars compare their channel uses with `most_uses`."""
    rows = math.ceil(len(scenes) / _MOST_COLUMNS)
    columns = math.ceil(len(scenes) / rows)
    strip = max(strip_height(scene.config) for scene in scenes.values())
    width, height = columns * _PANEL_WIDTH, rows * (_PANEL_HEIGHT + strip)
    image = Image.new("RGB", (width + legend.WIDTH, height), colours.WHITE)
    for index, (title, scene) in enumerate(scenes.items()):
        row, column = divmod(index, columns)
        left, top = column * _PANEL_WIDTH, row * (_PANEL_HEIGHT + strip)
        image.paste(_draw_panel(title, scene, most_uses), (left, top))
        if scene.config.control == "priority":
            image.paste(draw_priority_maps(scene), (left + MARGIN, top + _PANEL_HEIGHT))
    first = next(iter(scenes.values()))
    image.paste(legend.draw_legend(first.config, first.seed, height, strip > 0), (width, 0))
    return image


def _draw_panel(title: str, scene: Scene, most_uses: int) -> Image.Image:
    image = Image.new("RGB", (_PANEL_WIDTH, _PANEL_HEIGHT), colours.WHITE)
    left, right = MARGIN, MARGIN + SIDE
    image.paste(draw_map(scene), (0, _MAP_TOP - MARGIN))
    image.paste(draw_packet_table(scene), (left, _MAP_TOP + SIDE + 12))
    clock, cost, over = captions.clock(scene), captions.cost(scene), not scene.running
    room = SIDE - fonts.width(clock, 14, over) - MARGIN
    write(image, (left, 19), title, 17, bold=True, room=room)
    write(image, (right, 20), clock, 14, bold=over, align=1)
    room = SIDE - fonts.width(cost, 14) - MARGIN
    write(image, (left, 43), cost, 14, colours.DECODED)
    write(image, (right, 43), captions.score(scene), 14, align=1, room=room)
    if most_uses:
        filled = round(SIDE * scene.channel_uses / most_uses)
        image.paste(colours.SHADE, (left, 54, right, 60))
        image.paste(colours.DECODED, (left, 54, left + filled, 60))
    return image
