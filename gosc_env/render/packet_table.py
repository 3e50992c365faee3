"""The table of a slot's packets: a row for each type and a column for each drone."""

from collections.abc import Sequence

from PIL import Image, ImageDraw

from gosc_env.radio.packet_kinds import packet_kinds
from gosc_env.render import captions, colours, fonts, markers
from gosc_env.render.fonts import write
from gosc_env.render.map_panel import SIDE
from gosc_env.render.scene import Scene
from gosc_env.sim.packets import Transmission

_ROW = 18
_LABELS = 66  # the width of the first column
_MOST_COLUMNS = 10
_WIDEST_COLUMN = 70
_HEADING = 1.5 * _ROW + 1
_FIRST_ROW = 2 * _ROW + 4
_HEIGHT = 120


def draw_packet_table(scene: Scene) -> Image.Image:
    image = Image.new("RGB", (SIDE, _HEIGHT), colours.WHITE)
    write(image, (0, _ROW / 2), "Packets", bold=True)
    load = captions.load(scene)
    write(image, (SIDE, _ROW / 2), load, 12, colours.MUTED, align=1, room=SIDE - _LABELS)
    write(image, (0, _HEADING), "drone", 12, colours.MUTED)
    for kind, (top, height) in _rows(scene).items():
        write(image, (0, top + height / 2 - 1), kind, 12)
    (_draw_columns if scene.config.n_agents <= _MOST_COLUMNS else _draw_totals)(image, scene)
    return image


def _rows(scene: Scene) -> dict[str, tuple[int, int]]:
    """The top and the height of the row of each kind of packet."""
    kinds = packet_kinds(scene.config)
    height = min(_ROW, (_HEIGHT - _FIRST_ROW) // len(kinds))
    return {kind: (_FIRST_ROW + row * height, height) for row, kind in enumerate(kinds)}


def _draw_columns(image: Image.Image, scene: Scene) -> None:
    column = min((SIDE - _LABELS) / scene.config.n_agents, _WIDEST_COLUMN)
    for agent in range(scene.config.n_agents):
        left = _LABELS + agent * column
        markers.stamp(
            image, markers.member(scene, agent, _ROW + 2), (left + column / 2 - 1, _HEADING)
        )
        for kind, (top, height) in _rows(scene).items():
            own = [p for p in scene.packets if (p.agent, p.kind) == (agent, kind)]
            _draw_cell(image, left, top, column, height, own)


def _draw_totals(image: Image.Image, scene: Scene) -> None:
    write(image, (_LABELS + 4, _HEADING), f"all {scene.config.n_agents}", 12, colours.MUTED)
    for kind, (top, height) in _rows(scene).items():
        _draw_cell(image, _LABELS, top, SIDE - _LABELS, height, [])
        if packets := [packet for packet in scene.packets if packet.kind == kind]:
            write(image, (_LABELS + 4, top + height / 2 - 1), captions.summary(packets), 12)


def _draw_cell(
    image: Image.Image,
    left: float,
    top: int,
    width: float,
    height: int,
    packets: Sequence[Transmission],
) -> None:
    """Several confirmations share their cell."""
    ImageDraw.Draw(image).rectangle((left, top, left + width - 3, top + height - 3), colours.SHADE)
    for index, packet in enumerate(packets):
        share = width / len(packets)
        draw_packet(image, left + index * share, top, share, packet.rate, packet.decoded, height)


def draw_packet(
    image: Image.Image,
    left: float,
    top: float,
    width: float,
    rate: float,
    decoded: bool,
    height: int = _ROW,
) -> None:
    """Solid if decoded, and hollow with a cross if lost, with as much text as fits."""
    fill, edge = (colours.DECODED,) * 2 if decoded else (colours.WHITE, colours.LOST)
    ImageDraw.Draw(image).rectangle((left, top, left + width - 3, top + height - 3), fill, edge)
    cross, ink = ("", colours.WHITE) if decoded else ("✕", colours.LOST)
    for text, size in ((f"{cross} {rate:g}", 12), (f"{rate:g}", 10), (cross, 10)):
        if fonts.width(text, size, True) <= width - 4:
            at = (left + width / 2 - 1, top + height / 2 - 1)
            write(image, at, text, size, ink, bold=True, align=0.5)
            return
