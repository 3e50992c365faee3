"""Policies side by side on one mission."""

import base64
import io
import math
import os
from collections.abc import Iterator, Mapping
from typing import Any, Unpack

from PIL import Image

from gosc_env.atomic_files import atomic_file
from gosc_env.options.checks import SEED, Integer, Number, invalid_value, is_list
from gosc_env.options.config import Config, lists_options
from gosc_env.options.keywords import Options
from gosc_env.pandas_types import DataFrame
from gosc_env.policy.base import Policy, configure, warn_if_off_setting
from gosc_env.policy.registry import as_policy, name_of, number_duplicates
from gosc_env.render import captions
from gosc_env.render.renderer import draw_frame
from gosc_env.render.scene import Scene, capture
from gosc_env.render.window import NoWindow, Window
from gosc_env.sim.simulator import Simulator
from gosc_env.viz import image_files
from gosc_env.viz.log import make_log, play_mission
from gosc_env.viz.terminal import play_in_terminal

MOST_POLICIES = 12
FPS = Number(0.1, 50)
EVERY = Integer(1, 10_000)
DEFAULT_FPS = 6
_MOST_FRAMES = 512


class _Recording:
    """One policy's mission. Of a long one it keeps every second scene, or fourth, and so on."""

    def __init__(self, policy: Policy, config: Config, seed: int) -> None:
        self.policy = policy
        self.scenes: list[Scene] = []
        self.stride = config.slots_per_step
        self.packets = play_mission(policy, config, seed, self._capture)

    def _capture(self, simulator: Simulator) -> None:
        if not simulator.missions.running[0]:
            self.last = capture(simulator)
        elif simulator.missions.slot[0] % self.stride == 0:
            self.scenes.append(capture(simulator))
        if len(self.scenes) > _MOST_FRAMES:
            self.scenes, self.stride = self.scenes[::2], 2 * self.stride

    def after(self, slots: int) -> Scene:
        return self.last if slots >= self.last.slots else self.scenes[slots // self.stride]


class Replay:
    """What `watch` returns. A notebook shows it as an animation."""

    def __init__(self, policies: Mapping[str, Policy], seed: int, options: dict[str, Any]) -> None:
        configs = {label: configure(policy, **options) for label, policy in policies.items()}
        for label, policy in policies.items():
            warn_if_off_setting(policy, configs[label], label)
        self._seed, self._options = seed, options
        self._runs = {key: _Recording(policies[key], configs[key], seed) for key in policies}
        self._slots = max(run.last.slots for run in self._runs.values())
        self._stride = max(run.stride for run in self._runs.values())
        self._most_uses = max(run.last.channel_uses for run in self._runs.values())

    def frame(self, slot: int | None = None) -> Image.Image:
        """Returns the picture of `slot`, numbered as in the packet log. None is the last."""
        if slot is None:
            return self._draw(self._slots)
        played = Integer(0, self._slots - 1)("slot", slot) + 1
        return self._draw(played if played == self._slots else played - played % self._stride)

    def frames(self) -> Iterator[Image.Image]:
        """Yields a picture of the start and of every slot. A finished policy keeps its last."""
        return map(self._draw, self._frame_slots())

    def save(self, path: str | os.PathLike[str], fps: float = DEFAULT_FPS, every: int = 1) -> None:
        """Write the mission to a file.

        Args:
            path: A .gif or .webp file for an animation, or a .png file for the last frame.
            fps: Frames per second.
            every: The number of slots from one frame to the next.
        """
        fps, path = FPS("fps", fps), image_files.check_path("path", path, image_files.PICTURES)
        suffix, slots = path.suffix.lower(), self._frame_slots(EVERY("every", every))
        with atomic_file(path) as file:
            if suffix == ".png":
                self.frame().save(file, "PNG")
            else:
                image_files.write_animation(file, suffix, map(self._draw, slots), len(slots), fps)

    def show(self, fps: float = DEFAULT_FPS, every: int = 1) -> None:
        """Play it in a window, or else the terminal: `fps` frames a second, `every` slots apart."""
        fps, frame_slots = FPS("fps", fps), self._frame_slots(EVERY("every", every))
        try:
            window = Window(fps)
        except NoWindow:
            play_in_terminal([self._scenes(slots) for slots in frame_slots], fps)
            return
        try:
            while window.is_open:
                for slots in frame_slots:
                    if window.is_open:
                        window.show(self._draw(slots))
                window.wait(image_files.LAST_FRAME_SECONDS)
        finally:
            window.close()

    def logs(self) -> dict[str, DataFrame]:
        """Returns each policy's `packet_log` of this mission, by title."""
        return {
            label: make_log(run.policy, run.last.config, {self._seed: run.packets}, self._options)
            for label, run in self._runs.items()
        }

    def __str__(self) -> str:
        return "\n".join(
            f"{label}: {captions.clock(last)}, {captions.score(last)}, {captions.cost(last)}"
            for label, last in self._scenes(self._slots).items()
        )

    def _repr_html_(self) -> str:
        data, count = io.BytesIO(), len(self._frame_slots())
        image_files.write_animation(data, ".gif", self.frames(), count, DEFAULT_FPS)
        source = f"data:image/gif;base64,{base64.b64encode(data.getvalue()).decode()}"
        return f'<img alt="An animation of the mission" src="{source}">'

    def _frame_slots(self, every: int = 1) -> list[int]:
        """The slots played by the time of each frame."""
        return [*range(0, self._slots, math.ceil(every / self._stride) * self._stride), self._slots]

    def _scenes(self, slots: int) -> dict[str, Scene]:
        return {label: run.after(slots) for label, run in self._runs.items()}

    def _draw(self, slots: int) -> Image.Image:
        return draw_frame(self._scenes(slots), self._most_uses)


@lists_options
def watch(policies: Any, seed: int = 0, **options: Unpack[Options]) -> Replay:
    """Play each policy on the same mission.

    Args:
        policies: One policy or name, a list of them, or a dict of them by title.
        seed: The mission's seed.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        A `Replay`, to show, to save or to read the packet logs from.
    """
    if not isinstance(policies, Mapping):
        listed = policies if is_list(policies) else [policies]
        policies = dict(zip(number_duplicates(map(name_of, listed)), listed, strict=True))
    titled = {str(title): policy for title, policy in policies.items()}
    if not 1 <= len(titled) <= MOST_POLICIES:
        raise invalid_value("the number of policies", f"1 to {MOST_POLICIES}", len(titled))
    made = {title: as_policy(policy) for title, policy in titled.items()}
    return Replay(made, SEED("seed", seed), {**options})
