"""The map: belief, survivors, drones, the base station and what is on the air."""

import math

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageOps

from gosc_env.jit import Array
from gosc_env.options.config import Config
from gosc_env.render import colours, fonts, markers
from gosc_env.render.scene import UNSEEN, Scene, SurvivorStatus, relative_prior, relative_snr

SIDE = 416
MARGIN = 16
_SMALL_TEAM = 16
_RING = 6
_DEEPEST_GREY = 2.5  # times that of an even prior
_MOST_SYMBOLS = 1000  # more survivors than this are shown as coloured cells
MOST_DEADLINES = 16
_MOST_LABELLED_PINS = 12
_CELL_COLOURS = np.array([ImageColor.getrgb(s.cell_colour) for s in colours.STATUSES.values()])


def is_crowded(config: Config) -> bool:
    return config.n_survivors > _MOST_SYMBOLS


def draw_map(scene: Scene) -> Image.Image:
    """Draw the map, with x to the right and y downwards. Symbols may hang over into a margin."""
    config = scene.config
    cell = SIDE / config.grid_size
    drones, base = (scene.positions + 0.5) * cell, (np.array(config.base_cell) + 0.5) * cell
    lost = sorted({packet.agent for packet in scene.packets if not packet.decoded})
    midpoints = (drones[lost] + base) / 2
    aimed = (scene.targets[:, 0] >= 0) & (scene.targets != scene.positions).any(1)
    targets = (scene.targets[aimed] + 0.5) * cell

    link_width = 2 if config.n_agents <= _SMALL_TEAM else 1
    lines = markers.Lines(_background(scene), (SIDE, SIDE), link_width)
    for trail in scene.trails:
        lines.trail((trail + 0.5) * cell)
    for agent in np.flatnonzero(~scene.failed).tolist():
        kind = config.kind_of_drones[agent]
        radius = config.sensor_kinds[kind].sensing_radius
        corners = scene.positions[agent] + [[-radius], [radius + 1]]
        lines.footprint(corners.clip(0, config.grid_size) * cell, kind)
    for pin in (pin for pin in scene.pins if not pin.spent):
        lines.reach((np.array(pin.cell) + 0.5) * cell, (pin.width + 0.5) * cell)
    for drone, target in zip(drones[aimed], targets, strict=True):
        lines.heading(drone, target)
    for agent in sorted({packet.agent for packet in scene.packets if packet.decoded}):
        lines.link(drones[agent], base, True)
    for drone, end in zip(drones[lost], midpoints, strict=True):
        lines.link(drone, end, False)

    image = ImageOps.expand(lines.finish(), 1, colours.BORDER)
    image = ImageOps.expand(image, MARGIN - 1, colours.WHITE)
    decoy_size = _size(cell, 11, 22, len(scene.decoys) or 1)
    for point, kind in zip((scene.decoys + 0.5) * cell, scene.decoy_kinds.tolist(), strict=True):
        markers.paste(image, markers.decoy(decoy_size, kind), point + MARGIN)
    for target in targets:
        markers.paste(image, markers.target(9), target + MARGIN)
    size = _size(cell, 20, 34, 1)
    aside = 0.6 * size * (not is_crowded(config) and (scene.sites == config.base_cell).all(1).any())
    markers.paste(image, markers.base(size), base + aside + MARGIN)
    collided = {packet.agent for packet in scene.packets if packet.collided}
    for agent, end in zip(lost, midpoints, strict=True):
        mark = markers.collision(18) if agent in collided else markers.lost_packet(12)
        markers.paste(image, mark, end + MARGIN)
    _draw_team_and_survivors(image, scene, cell)
    return image


def _size(cell: float, least: int, most: int, count: int) -> int:
    """A marker's pixels: about a cell, but legible, unless `count` of them would bury the map."""
    return round(min(max(cell, least), most, max(0.3 * SIDE / math.sqrt(count), 0.8 * cell)))


def _background(scene: Scene) -> Image.Image:
    cells = colours.BELIEF[scene.belief]
    if scene.config.prior is not None:
        depth = np.minimum(relative_prior(scene.config) ** 0.7, _DEEPEST_GREY)
        depth = np.where(scene.belief <= UNSEEN, depth, 1)[..., None]
        cells = (255 - (255 - cells) * depth).astype(np.uint8)
    if scene.config.snr_map is not None:
        tint = colours.signal_tint(relative_snr(scene.config)) / 255
        cells = (cells * np.where(scene.belief[..., None] <= UNSEEN, tint, 1)).astype(np.uint8)
    if is_crowded(scene.config):
        cells[scene.sites[:, 0], scene.sites[:, 1]] = _CELL_COLOURS[scene.statuses]
    return Image.fromarray(cells.transpose(1, 0, 2))


def _draw_team_and_survivors(image: Image.Image, scene: Scene, cell: float) -> None:
    config, points = scene.config, (scene.sites + 0.5) * cell + MARGIN
    size = _size(cell, 15, 30, config.n_survivors)
    found = np.isin(scene.statuses, (SurvivorStatus.CONFIRMED, SurvivorStatus.DECLARED))
    served = found & (scene.progress > 0)
    for site in np.flatnonzero(served)[: config.n_agents + MOST_DEADLINES]:
        share = float(scene.progress[site] / config.service_time)
        markers.paste(image, markers.service(size + 2 * _RING, share), points[site])
    if not is_crowded(config):
        for point, status in zip(points.tolist(), scene.statuses.tolist(), strict=True):
            markers.paste(image, markers.survivor(size, SurvivorStatus(status)), point)
    for site in scene.most_urgent(MOST_DEADLINES)[::-1]:
        clearance = size / 2 + _RING * served[site]
        _draw_deadline(image, points[site], clearance, int(scene.slots_left[site]))
    _draw_pins(image, scene, cell)
    drone_size = _size(cell, 22, 30, config.n_agents)
    for index, point in enumerate(_drone_points(scene, cell, drone_size, size)):
        markers.paste(image, markers.drone_of(scene, index, drone_size), point)


def _draw_pins(image: Image.Image, scene: Scene, cell: float) -> None:
    """Beside a pin that still pulls stand the drones that hold it, unless there are many pins."""
    labelled = sum(not pin.spent for pin in scene.pins) <= _MOST_LABELLED_PINS
    for pin in scene.pins:
        tip, size = (np.array(pin.cell) + 0.5) * cell + MARGIN, 16 if pin.spent else 22
        markers.paste(image, markers.pin(size, pin.asker, pin.spent), tip)
        if labelled and not pin.spent:
            holders = ",".join(map(str, pin.holders[:4])) + "…" * (len(pin.holders) > 4)
            side = 1 if tip[0] < image.width - 4 * MARGIN else -1
            draw_tag(image, tip + (side * (10 + _tag_width(holders) / 2), 2 - 0.7 * size), holders)


def _drone_points(scene: Scene, cell: float, size: int, survivor_size: int) -> Array:
    """Where to draw each drone: aside from a survivor, the base or another drone in its cell."""
    taken = np.zeros(scene.belief.shape, bool)
    taken[scene.sites[:, 0], scene.sites[:, 1]] = not is_crowded(scene.config)
    taken[scene.config.base_cell] = True
    together = (scene.positions[:, None] == scene.positions).all(-1)
    sharing, rank = together.sum(1), np.tril(together, -1).sum(1)
    aside = np.where(taken[*scene.positions.T], (size + survivor_size) / 2.4, 0)
    radius = np.maximum(aside, (sharing > 1) * np.minimum(0.2 * size * sharing, cell / 2.5 + 4))
    angle = 2 * np.pi * (rank / sharing - 3 / 8)
    offsets = radius[:, None] * np.stack([np.cos(angle), np.sin(angle)], -1)
    points = (scene.positions + 0.5) * cell + offsets + MARGIN
    return np.asarray(points.clip(size / 2, SIDE + 2 * MARGIN - size / 2))


def _draw_deadline(image: Image.Image, point: Array, clearance: float, slots_left: int) -> None:
    """Draw the tag to the right of the survivor, or below it at the border."""
    (x, y), half = point, _tag_width(slots_left) / 2
    if x + clearance + 2 * half < image.width:
        draw_tag(image, (x + clearance + half + 1, y), slots_left)
    else:
        below = min(y + clearance + 8, image.height - 7)
        draw_tag(image, (min(x, image.width - half), below), slots_left)


def _tag_width(label: int | str) -> int:
    return fonts.width(str(label), 11, True) + 2


def draw_tag(image: Image.Image, at: tuple[float, float], label: int | str) -> None:
    (x, y), half = at, _tag_width(label) / 2
    ImageDraw.Draw(image).rectangle((x - half, y - 6, x + half, y + 6), colours.WHITE)
    fonts.write(image, at, str(label), 11, bold=True, align=0.5)
