"""The legend, which says all that a newcomer needs to read a frame."""

import functools

import numpy as np
from PIL import Image, ImageColor

from gosc_env.config import Config
from gosc_env.render import captions, colours, marks
from gosc_env.render.airtime import draw_packet
from gosc_env.render.field import MOST_DEADLINES, draw_tag, is_crowded
from gosc_env.render.lettering import write
from gosc_env.render.lines import Lines
from gosc_env.render.scene import Fate

WIDTH = 224
_MARGIN = 12
_ICON = (36, 18)
_CENTRE = np.array(_ICON) / 2
_LEFT, _RIGHT = np.array([2, _CENTRE[1]]), np.array([_ICON[0] - 6, _CENTRE[1]])
_GOALS = {
    "search": ("Find every survivor and tell", "the base, using little radio."),
    "rescue": ("Find and reach each survivor", "in time, using little radio."),
}
_TERMS = {
    "rate": "bits per channel use",
    "confirm": "“I found someone”",
    "intent": "“I am flying there”",
    "evidence": "“This is what I saw”",
    "stream": "queued reports",
}

Entry = tuple[Image.Image, str]


class _Sheet:
    """Writes downwards, a line at a time."""

    def __init__(self, height: int) -> None:
        self.image = Image.new("RGB", (WIDTH, height), colours.SHADE)
        self.y = -2

    def heading(self, text: str) -> None:
        self.y += 25
        write(self.image, (_MARGIN, self.y), text, bold=True, room=WIDTH - 2 * _MARGIN)

    def note(self, text: str, term: str = "") -> None:
        self.y += 16
        write(self.image, (_MARGIN, self.y), term, 12)
        write(self.image, (_MARGIN + 64 * bool(term), self.y), text, 12, colours.MUTED)

    def entries(self, entries: list[Entry]) -> None:
        for icon, text in entries:
            self.y += _ICON[1]
            self.image.paste(icon, (_MARGIN, self.y - _ICON[1] // 2))
            write(self.image, (_MARGIN + _ICON[0] + 6, self.y), text, 12)

    def belief(self) -> None:
        self.y += 18
        scale = Image.fromarray(colours.BELIEF[None])
        scale = scale.resize((WIDTH - 2 * _MARGIN, 12), Image.Resampling.NEAREST)
        self.image.paste(scale, (_MARGIN, self.y - 6))
        self.y += 15
        for text, place, align in (("empty", 0, 0), ("no news", 0.41, 0.5), ("survivor", 1, 1)):
            write(self.image, (_MARGIN + place * scale.width, self.y), text, 12, align=align)


@functools.lru_cache(8)
def draw_legend(config: Config, seed: int, height: int) -> Image.Image:
    sheet = _Sheet(height)
    sheet.heading(f"{config.task.capitalize()}, seed {seed}")
    for line in _GOALS[config.task]:
        sheet.note(line)
    sheet.heading("Shared belief")
    sheet.belief()
    sheet.heading("Survivors")
    sheet.entries(_survivors(config))
    sheet.heading("Team")
    sheet.entries(_team())
    sheet.heading("Packets in this slot")
    sheet.entries(_packets())
    sheet.y += 4
    for term, meaning in _TERMS.items():
        sheet.note(meaning, term)
    return sheet.image


def _blank() -> Image.Image:
    return Image.new("RGB", _ICON, colours.SHADE)


def _icon(
    mark: Image.Image, on: Image.Image | None = None, at: np.ndarray = _CENTRE
) -> Image.Image:
    icon = on or _blank()
    marks.stamp(icon, mark, at)
    return icon


def _survivors(config: Config) -> list[Entry]:
    def symbol(fate: Fate) -> Image.Image:
        if is_crowded(config):
            return Image.new("RGBA", (12, 12), ImageColor.getrgb(colours.CELLS[fate]))
        return marks.survivor(fate, 15)

    entries = [(_icon(symbol(fate)), text) for fate, text in captions.fates(config).items()]
    if config.task == "rescue":
        draw_tag(tag := _blank(), _CENTRE.tolist(), 42)
        many = config.n_survivors > MOST_DEADLINES
        entries += [
            (tag, f"slots left ({MOST_DEADLINES} shown)" if many else "slots to its deadline"),
            (_icon(marks.service(0.7, 18)), "rescue under way"),
        ]
    return entries


def _team() -> list[Entry]:
    footprint, trail, heading = (Lines(_blank(), _ICON) for _ in range(3))
    footprint.footprint(_CENTRE + [[-8], [8]])
    trail.trail(np.array([(3, 13), (17, 13), (17, 5), (32, 5)]))
    heading.heading(_LEFT, _RIGHT)
    return [
        (_icon(marks.base(18)), "base station"),
        (_icon(marks.drone(0, 18)), "drone"),
        (footprint.finish(), "what it can see"),
        (trail.finish(), "its trail"),
        (_icon(marks.target(9), heading.finish(), _RIGHT), "its target"),
    ]


def _packets() -> list[Entry]:
    decoded, lost, good, bad = Lines(_blank(), _ICON), Lines(_blank(), _ICON), _blank(), _blank()
    decoded.link(_LEFT, _RIGHT + (4, 0), True)
    lost.link(_LEFT, _RIGHT, False)
    draw_packet(good, 0, 1, _ICON[0] + 2, 2, True)
    draw_packet(bad, 0, 1, _ICON[0] + 2, 4, False)
    return [
        (decoded.finish(), "reached the base"),
        (_icon(marks.lost_packet(12), lost.finish(), _RIGHT), "lost on the way"),
        (good, "decoded, at rate 2"),
        (bad, "lost, at rate 4"),
    ]
