"""Each drone's priority map as a small tile, in a strip under the packets."""

import math

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from gosc_env.options.config import Config
from gosc_env.render import colours, markers
from gosc_env.render.fonts import write
from gosc_env.render.map_panel import SIDE
from gosc_env.render.scene import Scene

_HEADING, _LABEL, _GAP = 24, 13, 3  # in pixels
_FEWEST_COLUMNS, _MOST_IN_ONE_ROW = 6, 8


def strip_height(config: Config) -> int:
    """The pixels that the strip adds to a panel: a multiple of 16, or 0 under another control."""
    if config.control != "priority":
        return 0
    columns, pitch = _grid(config)
    rows = math.ceil(config.n_agents / columns)
    return 16 * math.ceil((_HEADING + rows * (_LABEL + pitch) + _GAP) / 16)


def draw_priority_maps(scene: Scene) -> Image.Image:
    """Draws the maps by which the last slot was flown, each with a dot where its drone is."""
    config = scene.config
    image = Image.new("RGB", (SIDE, strip_height(config)), colours.WHITE)
    write(image, (0, _HEADING / 2 + 1), "Priority map of each drone", 12, bold=True)
    columns, pitch = _grid(config)
    for agent in range(config.n_agents):
        row, column = divmod(agent, columns)
        left, top = column * pitch, _HEADING + row * (_LABEL + pitch) + _LABEL
        tile = ImageOps.expand(_tile(scene, agent, pitch - _GAP - 2), 1, colours.BORDER)
        image.paste(tile, (left, top))
        write(image, (left + tile.width / 2, top - _LABEL / 2 - 1), str(agent), 11, align=0.5)
    return image


def _grid(config: Config) -> tuple[int, int]:
    """The tiles in a row, and the pixels from one to the next. 64 drones take 4 rows of 16."""
    team = config.n_agents
    columns = max(min(team, _MOST_IN_ONE_ROW), math.ceil(2 * math.sqrt(team)), _FEWEST_COLUMNS)
    return columns, SIDE // columns


def _tile(scene: Scene, agent: int, side: int) -> Image.Image:
    tile = Image.new("RGB", (side, side), colours.SHADE)
    if scene.failed[agent]:
        markers.paste(tile, markers.drone_of(scene, agent, min(side, 22)), (side / 2, side / 2))
        return tile
    if scene.priority is not None:
        blocks = Image.fromarray(colours.priority_tint(scene.priority[agent].T))
        tile = blocks.resize(tile.size, Image.Resampling.BOX)
    centre = np.floor((scene.positions[agent] + 0.5) * side / scene.config.grid_size)
    radius = 2 + (side > 40)
    ImageDraw.Draw(tile).ellipse([*centre - radius, *centre + radius], colours.DARK, colours.WHITE)
    return tile
