"""The table of a step's packets: a row for each kind and a column for each drone."""

from PIL import Image, ImageDraw

from gosc_env.render import captions, colours, fonts, markers
from gosc_env.render.fonts import write
from gosc_env.render.map_panel import SIDE
from gosc_env.render.scene import Scene

_ROW = 18
_LABELS = 66  # the width of the first column
_MOST_COLUMNS = 10
_WIDEST_COLUMN = 70
_HEADING = 1.5 * _ROW + 1
_FIRST_ROW = 2 * _ROW + 4
_HEIGHT = 120

Box = tuple[float, float, float, float]  # left, top, width and height, in pixels


def draw_packet_table(scene: Scene) -> Image.Image:
    image = Image.new("RGB", (SIDE, _HEIGHT), colours.WHITE)
    write(image, (0, _ROW / 2), "Packets", bold=True)
    load = captions.uplink_load(scene)
    write(image, (SIDE, _ROW / 2), load, 12, colours.MUTED, align=1, room=SIDE - _LABELS)
    write(image, (0, _HEADING), "drone", 12, colours.MUTED)
    kinds, team = captions.kinds(scene.config), scene.config.n_agents
    medium = ", ".join(captions.medium(scene.config, "ch", "dB"))
    height = min(_ROW, (_HEIGHT - _FIRST_ROW) // (len(kinds) + bool(medium)))
    width = min((SIDE - _LABELS) / team, _WIDEST_COLUMN)
    lefts = [_LABELS + agent * width for agent in range(team)] if team <= _MOST_COLUMNS else []
    for agent, left in enumerate(lefts):
        drone = markers.drone_of(scene, agent, _ROW + 2)
        markers.paste(image, drone, (left + width / 2 - 1, _HEADING))
    if not lefts:  # a large team has one column of totals
        write(image, (_LABELS + 4, _HEADING), f"all {team}", 12, colours.MUTED)
    for row, kind in enumerate(kinds):
        top, packets = _FIRST_ROW + row * height, [p for p in scene.packets if p.kind == kind]
        write(image, (0, top + height / 2 - 1), kind, 12)
        if not lefts:
            _rectangle(image, (_LABELS, top, SIDE - _LABELS, height), colours.SHADE)
            if packets:
                write(image, (_LABELS + 4, top + height / 2 - 1), captions.summary(packets), 12)
        for agent, left in enumerate(lefts):
            _rectangle(image, (left, top, width, height), colours.SHADE)
            own = [packet for packet in packets if packet.agent == agent]
            for index, packet in enumerate(own):  # several packets share their cell
                share = width / len(own)
                box = (left + index * share, top, share, height)
                draw_packet(image, box, packet.rate, packet.decoded, packet.collided)
    if medium and lefts:
        middle = _FIRST_ROW + (len(kinds) + 0.5) * height - 1
        write(image, (0, middle), medium, 12, colours.MUTED)
        for agent, packet in {packet.agent: packet for packet in scene.packets}.items():
            text = ", ".join(captions.medium(scene.config, packet.subchannel, f"{packet.power:g}"))
            at = (lefts[agent] + width / 2 - 1, middle)
            write(image, at, text, 11, colours.MUTED, align=0.5, room=int(width))
    return image


def _rectangle(image: Image.Image, box: Box, fill: str, edge: str | None = None) -> None:
    left, top, width, height = box
    corners = (left, top, left + max(width - 3, 0), top + height - 3)
    ImageDraw.Draw(image).rectangle(corners, fill, edge)


def draw_packet(
    image: Image.Image, box: Box, rate: float, decoded: bool, collided: bool = False
) -> None:
    """Draw it blue if decoded, hollow if lost and dark if collided, with as much text as fits."""
    left, top, width, height = box
    fill, edge = (colours.DECODED,) * 2 if decoded else (colours.WHITE, colours.LOST)
    cross, ink = ("", colours.WHITE) if decoded else ("✕", colours.LOST)
    if collided:
        fill, cross, ink = colours.DARK, "✸", colours.WHITE
    _rectangle(image, box, fill, edge)
    for text, size in ((f"{cross} {rate:g}", 12), (f"{rate:g}", 10), (cross, 10)):
        if fonts.width(text, size, True) <= width - 4:
            at = (left + width / 2 - 1, top + height / 2 - 1)
            write(image, at, text, size, ink, bold=True, align=0.5)
            return
