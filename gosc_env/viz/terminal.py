"""Plays text frames side by side in a terminal."""

import time
from collections.abc import Mapping, Sequence

from rich.columns import Columns
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from gosc_env.render import ascii_frame
from gosc_env.render.scene import Scene

_OTHER_LINES = 14  # of a frame, besides the map
_MEDIUM_LINES, _PIN_LINES = 4, 2  # that subchannels and pins add to those
_SMALLEST_SIDE = 8


def play_in_terminal(frames: Sequence[Mapping[str, Scene]], fps: float) -> None:
    """The last frame stays. It is the only one outside a terminal, as in a notebook."""
    console, side = Console(), ascii_frame.SIDE
    if console.is_terminal:
        widest = (console.width // len(frames[0]) - 4) // 2
        tallest = console.height - _OTHER_LINES
        if any(scene.config.control == "priority" for scene in frames[0].values()):
            tallest = (tallest - 2) * 4 // 5  # the maps take two lines, and a quarter of the side
        config = next(iter(frames[0].values())).config
        tallest -= _MEDIUM_LINES * bool(config.subchannels)
        tallest -= _PIN_LINES * any(scene.config.control == "pins" for scene in frames[0].values())
        side = max(min(side, widest, tallest), _SMALLEST_SIDE)
        with Live(console=console, auto_refresh=False, screen=True) as live:
            for scenes in frames:
                live.update(_frame(scenes, side, console.width), refresh=True)
                time.sleep(1 / fps)
    console.print(_frame(frames[-1], side, console.width))


def _frame(scenes: Mapping[str, Scene], side: int, width: int) -> Group:
    panels = [
        Text.assemble((title, "bold"), "\n", ascii_frame.write_panel(scene, side))
        for title, scene in scenes.items()
    ]
    config = next(iter(scenes.values())).config
    return Group(Columns(panels, padding=(1, 2)), Text(ascii_frame.write_legend(config, width)))
