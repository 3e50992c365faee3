"""The legend, which says all that a newcomer needs to read a frame."""

import functools

import numpy as np
from PIL import Image

from gosc_env.jit import Array
from gosc_env.options.config import Config
from gosc_env.render import captions, colours, markers
from gosc_env.render.fonts import write
from gosc_env.render.map_panel import MOST_DEADLINES, draw_tag, is_crowded
from gosc_env.render.markers import Lines
from gosc_env.render.packet_table import draw_packet
from gosc_env.render.scene import mapped_snr, snr_range

WIDTH = 224
_MARGIN = 12
_ICON = (36, 18)
_CENTRE = np.array(_ICON) / 2
_LEFT, _RIGHT = np.array([2, _CENTRE[1]]), np.array([_ICON[0] - 6, _CENTRE[1]])
_GOALS = {
    "search": ("Find every survivor and tell", "the base, using little radio."),
    "rescue": ("Find and reach each survivor", "in time, using little radio."),
}

Entry = tuple[Image.Image, str]


class _Page:
    """Writes downwards, a line at a time, with the lines `spacing` times as far apart as usual."""

    def __init__(self, height: int, spacing: float) -> None:
        self.image = Image.new("RGB", (WIDTH, height), colours.SHADE)
        self._spacing, self._down = spacing, 0.0
        self.y = 0

    def skip(self, pixels: int) -> None:
        self._down += pixels * self._spacing
        self.y = round(self._down) - 2

    def heading(self, text: str) -> None:
        self.skip(25)
        write(self.image, (_MARGIN, self.y), text, bold=True, room=WIDTH - 2 * _MARGIN)

    def note(self, text: str, term: str = "") -> None:
        self.skip(16)
        write(self.image, (_MARGIN, self.y), term, 12)
        write(self.image, (_MARGIN + 64 * bool(term), self.y), text, 12, colours.MUTED)

    def entries(self, entries: list[Entry]) -> None:
        for icon, text in entries:
            self.skip(_ICON[1])
            self.image.paste(icon, (_MARGIN, self.y - _ICON[1] // 2))
            write(self.image, (_MARGIN + _ICON[0] + 6, self.y), text, 12)

    def scale(self, shades: Array, labels: dict[float, str]) -> None:
        """A bar of RGB shades, with labels at places from 0 to 1 along it."""
        self.skip(18)
        bar = Image.fromarray(shades[None])
        bar = bar.resize((WIDTH - 2 * _MARGIN, 12), Image.Resampling.NEAREST)
        self.image.paste(bar, (_MARGIN, self.y - 6))
        self.skip(15)
        for place, text in labels.items():
            align = place if place in (0, 1) else 0.5
            write(self.image, (_MARGIN + place * bar.width, self.y), text, 12, align=align)


@functools.lru_cache(8)
def draw_legend(config: Config, seed: int, height: int, priority: bool = False) -> Image.Image:
    """Draws the legend. With `priority`, some panel has priority maps, so it explains those."""
    page, room = _fill(_Page(height, 1), config, seed, priority), height - _MARGIN
    if page.y > room:
        page = _fill(_Page(height, room / page.y), config, seed, priority)
    return page.image


def _fill(page: _Page, config: Config, seed: int, priority: bool) -> _Page:
    page.heading(f"{config.task.capitalize()}, seed {seed}")
    for line in _GOALS[config.task]:
        page.note(line)
    page.heading("Shared belief")
    page.scale(colours.BELIEF, {0: "empty", 0.41: "no news", 1: "survivor"})
    if config.prior is not None:
        page.note("Darker grey: a higher prior.")
    if config.snr_map is not None:
        low, high = snr_range(config)
        labels = {0: f"{round(low)} dB", 0.5: "mean SNR", 1: f"{round(high)} dB"}
        page.scale(colours.signal_tint(np.linspace(0, 1, 32)), labels)
        if np.isinf(mapped_snr(config)).any():
            page.entries([(Image.new("RGB", _ICON, colours.NO_SIGNAL), "no signal")])
    page.heading("Survivors")
    page.entries(_survivors(config))
    page.heading("Team")
    page.entries(_team(config))
    if config.control == "pins":
        page.heading("Pins")
        page.entries(_pins())
    page.heading(f"Packets in this {'step' if config.control == 'pins' else 'slot'}")
    page.entries(_packets(config))
    page.skip(4)
    page.note("bits per channel use", "rate")
    for kind, words in captions.kinds(config).items():
        page.note(words, kind)
    if terms := captions.medium(config, "ch", "dB"):
        page.note(", ".join(captions.medium(config, "subchannel", "power")), ", ".join(terms))
    if priority:
        page.heading("Priority maps")
        page.scale(colours.priority_tint(np.linspace(0, 1, 32)), {0: "avoid", 1: "search here"})
        page.note("The dot is the drone.")
    return page


def _blank() -> Image.Image:
    return Image.new("RGB", _ICON, colours.SHADE)


def _icon(mark: Image.Image, on: Image.Image | None = None, at: Array = _CENTRE) -> Image.Image:
    icon = on or _blank()
    markers.paste(icon, mark, at)
    return icon


def _side_by_side(symbols: list[Image.Image]) -> Image.Image:
    icon, shown = _blank(), symbols[:3]
    for place, symbol in enumerate(shown):
        markers.paste(icon, symbol, (_ICON[0] * (place + 0.5) / len(shown), _CENTRE[1]))
    return icon


def _survivors(config: Config) -> list[Entry]:
    entries = []
    for status, style in captions.statuses(config).items():
        cell = Image.new("RGBA", (12, 12), style.cell_colour)
        symbol = cell if is_crowded(config) else markers.survivor(15, status)
        entries.append((_icon(symbol), style.words))
    if config.task == "rescue":
        draw_tag(tag := _blank(), _CENTRE.tolist(), 42)
        many = config.n_survivors > MOST_DEADLINES
        entries += [
            (tag, f"slots left ({MOST_DEADLINES} shown)" if many else "slots to its deadline"),
            (_icon(markers.service(18, 0.7)), "rescue under way"),
        ]
    if decoys := [markers.decoy(11, k) for k, count in enumerate(config.decoys_by_kind) if count]:
        entries.append((_side_by_side(decoys), "decoy for that sensor"))
    return entries


def _team(config: Config) -> list[Entry]:
    footprint, trail, heading = (Lines(_blank(), _ICON) for _ in range(3))
    footprint.footprint(_CENTRE + [[-8], [8]])
    trail.trail(np.array([(3, 13), (17, 13), (17, 5), (32, 5)]))
    heading.heading(_LEFT, _RIGHT)
    kinds = dict.fromkeys(config.kind_of_drones)
    size = 18 if len(kinds) < 3 else 12
    drones = [markers.drone(size, config.kind_of_drones.index(kind), kind) for kind in kinds]
    failed = [(_icon(markers.drone(18, 0, failed=True)), "drone that has failed")]
    return [
        (_icon(markers.base(18)), "base station"),
        (_side_by_side(drones), "drone" if len(drones) == 1 else "drones, by their sensor"),
        *(failed if config.failures else []),
        (footprint.finish(), "what it can see"),
        (trail.finish(), "its trail"),
        (_icon(markers.target(9), heading.finish(), _RIGHT), "its target"),
    ]


def _pins() -> list[Entry]:
    reach, tag, tip = Lines(_blank(), _ICON), _blank(), _CENTRE + (0, 8)
    reach.reach(_CENTRE, 8)
    draw_tag(tag, _CENTRE.tolist(), "2,3")
    return [
        (_icon(markers.pin(17, 0), at=tip), "drone 0 asked for it"),
        (tag, "drones that pinned it"),
        (reach.finish(), "its width"),
        (_icon(markers.pin(17, 0, True), at=tip), "spent by a find nearby"),
    ]


def _packets(config: Config) -> list[Entry]:
    decoded, lost, hit = (Lines(_blank(), _ICON) for _ in range(3))
    decoded.link(_LEFT, _RIGHT + (4, 0), True)
    lost.link(_LEFT, _RIGHT, False)
    hit.link(_LEFT, _RIGHT, False)
    shared = bool(config.subchannels)
    return [
        (decoded.finish(), "reached the base"),
        (_icon(markers.lost_packet(12), lost.finish(), _RIGHT), "lost on the way"),
        *[(_icon(markers.collision(18), hit.finish(), _RIGHT - (3, 0)), "collided")] * shared,
        (_packet(2, True), "decoded, at rate 2"),
        (_packet(4, False), "lost, at rate 4"),
        *[(_packet(1, False, True), "collided, at rate 1")] * shared,
    ]


def _packet(rate: float, decoded: bool, collided: bool = False) -> Image.Image:
    draw_packet(icon := _blank(), (0, 1, _ICON[0] + 2, _ICON[1]), rate, decoded, collided)
    return icon
