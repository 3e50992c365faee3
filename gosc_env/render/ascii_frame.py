"""A frame in plain ASCII, for terminals and logs."""

import math
import textwrap

import numpy as np

from gosc_env.jit import Array
from gosc_env.options.config import Config
from gosc_env.render import captions, colours
from gosc_env.render.scene import UNSEEN, Scene, SurvivorStatus, mapped_snr, relative_prior
from gosc_env.world.priority import block_means

SIDE = 32  # a larger grid is shown in blocks of cells
_NARROWEST = 38
_MOST_PACKETS = 6
_MOST_DEADLINES = 8
_MOST_PINS = 4
_MOST_BITS = 10
_HIGH_PRIOR = 1.5  # times the mean
_SENSORS = "abcdefgh"
_STATUS_ORDER = ("FALSE", "LOST", "SAVED", "DECLARED", "HIDDEN", "CONFIRMED")  # the last on top
_NO_BREAK = "\N{NO-BREAK SPACE}"


def write_frame(scene: Scene) -> str:
    return f"{write_panel(scene)}\n{write_legend(scene.config, 2 * SIDE + 2)}"


def write_panel(scene: Scene, side: int = SIDE) -> str:
    """The map is at most `side` lines high, and twice as many characters wide."""
    block = math.ceil(scene.config.grid_size / side)
    rows = ["".join(row) for row in _map(scene, block).T]
    border, width = f"+{'-' * len(rows[0])}+", max(len(rows[0]) + 2, _NARROWEST)
    kinds = scene.config.kind_of_drones if len(scene.config.sensor_kinds) > 1 else ()
    lines = [
        *_wrap([captions.clock(scene), captions.score(scene), captions.cost(scene)], width),
        border,
        *(f"|{row}|" for row in rows),
        border,
        *([f"each symbol is {block} x {block} cells"] if block > 1 else []),
        *_wrap([f"{k}={_SENSORS[kind]}" for k, kind in enumerate(kinds)], width, "sensors: "),
        *_wrap([f"drone {k}" for k in np.flatnonzero(scene.failed)], width, "failed: "),
        *_wrap(_deadlines(scene), width, "slots left: "),
        *_wrap(_pins(scene), width, "pins: "),
        *_wrap(captions.uplink_load(scene).split(", "), width, "packets: "),
    ]
    for kind in captions.kinds(scene.config):
        lines += _wrap(_packets(scene, kind), width, f"  {kind}: ")
    return "\n".join(lines + _priority_maps(scene, max(side // 4, 2), width))


def write_legend(config: Config, width: int) -> str:
    team = ["0 drone", "+ target", "~ trail", "B base"]
    team += ["#0 failed drone"] * bool(config.failures)
    team += ["!0 pin that drone 0 asked for"] * (config.control == "pins")
    belief = ["blank empty", ". no news", "? suspected"]
    belief += [": no news, high prior"] * (config.prior is not None)
    belief += ["- SNR below 0 dB"] * (config.snr_map is not None)
    statuses = [f"{style.letter} {style.words}" for style in captions.statuses(config).values()]
    fooled = [_SENSORS[kind] for kind in np.flatnonzero(config.decoys_by_kind)]
    statuses += [f"*{sensor} decoy for sensor {sensor}" for sensor in fooled]
    parts = {"team: ": team, "belief: ": belief, "survivors: ": statuses}
    if config.subchannels:
        parts["packets: "] = ["ch subchannel", "LOST to fading", "COLLIDED with another"]
    return "\n".join(line for lead, items in parts.items() for line in _wrap(items, width, lead))


def _wrap(items: list[str], width: int, lead: str = "") -> list[str]:
    """Lines that break between items only."""
    text = "; ".join(item.replace(" ", _NO_BREAK) for item in items)
    lines = textwrap.wrap(
        text, width, initial_indent=lead, subsequent_indent=" " * 4, break_long_words=False
    )
    return [line.replace(_NO_BREAK, " ") for line in lines]


def _block_max(cells: Array, block: int) -> Array:
    starts = np.arange(0, len(cells), block)
    return np.maximum.reduceat(np.maximum.reduceat(cells, starts, 0), starts, 1)


def _map(scene: Scene, block: int) -> Array:
    belief, prior = (_block_max(of, block) for of in (scene.belief, relative_prior(scene.config)))
    cases = [belief < UNSEEN, belief > UNSEEN, prior > _HIGH_PRIOR]
    symbols = np.select(cases, ["  ", " ?", " :"], " .")
    if scene.config.snr_map is not None:
        weak = _block_max(mapped_snr(scene.config), block) < 0
        symbols[weak] = [f"-{symbol[1]}" for symbol in symbols[weak]]

    def put(cells: Array, symbol: str) -> None:
        x, y = (cells.reshape(-1, 2) // block).T
        symbols[x, y] = symbol.rjust(2)

    put(scene.trails[:, -1 - 4 * block :], "~")
    put(scene.targets[scene.targets[:, 0] >= 0], "+")
    for pin in (pin for pin in scene.pins if not pin.spent):
        put(np.array(pin.cell), f"!{pin.asker}" if 0 <= pin.asker < 10 else "!")
    for kind in np.unique(scene.decoy_kinds):
        put(scene.decoys[scene.decoy_kinds == kind], f"*{_SENSORS[kind]}")
    put(np.array(scene.config.base_cell), "B")
    for status in (SurvivorStatus[name] for name in _STATUS_ORDER):
        put(scene.sites[scene.statuses == status], colours.STATUSES[status].letter)
    for index, (x, y) in enumerate(scene.positions // block):
        under = symbols[x, y][1]  # where there is room, what it stands on shows beside it
        beside = "#" if scene.failed[index] else "*" if "*" in symbols[x, y] else under
        shown = index < 10 and (beside.isalpha() or beside in "#*")
        put(scene.positions[index], f"{beside * shown}{index}")
    return symbols


def _deadlines(scene: Scene) -> list[str]:
    return [
        f"{scene.slots_left[site]} at {tuple(scene.sites[site].tolist())}"
        for site in scene.most_urgent(_MOST_DEADLINES)
    ]


def _pins(scene: Scene) -> list[str]:
    live = [
        f"{','.join(map(str, pin.holders))} at {pin.cell}" + f" for {pin.asker}" * (pin.asker >= 0)
        for pin in scene.pins
        if not pin.spent
    ]
    more = len(live) - _MOST_PINS
    return live[:_MOST_PINS] + [f"{more} more"] * (more > 0)


def _priority_maps(scene: Scene, most_blocks: int, width: int) -> list[str]:
    """The maps of as many working drones as fit side by side, with a digit for each block."""
    if scene.priority is None:
        return []
    size = min(scene.config.priority_size, most_blocks)
    pitch, working = max(size, len("00")) + 2, np.flatnonzero(~scene.failed)
    shown = working[: (width + 2) // pitch]
    maps = block_means(scene.priority[shown], size)
    digits = np.rint(9 * maps / maps.max((1, 2), keepdims=True)).astype(int).astype(str)
    rows = [list(map(str, shown)), *(list(map("".join, digits[:, :, y])) for y in range(size))]
    some = f" ({len(shown)} of {len(working)})" * (len(shown) < len(working))
    lines = ["".join(entry.ljust(pitch) for entry in row).rstrip() for row in rows]
    return [f"priority by drone, 0 to 9{some}:", *lines]


def _packets(scene: Scene, kind: str) -> list[str]:
    packets = [packet for packet in scene.packets if packet.kind == kind]
    if len(packets) > _MOST_PACKETS:
        return captions.summary(packets).split(", ")
    lines = []
    for packet in packets:
        note = "".join(map(str, packet.note[:_MOST_BITS])) + "..." * (len(packet.note) > _MOST_BITS)
        medium = captions.medium(scene.config, f"ch {packet.subchannel}", f"{packet.power:g} dB")
        outcome = "ok" if packet.decoded else "COLLIDED" if packet.collided else "LOST"
        words = [f"drone {packet.agent}", note, *medium, f"rate {packet.rate:g}", outcome]
        lines.append(" ".join(filter(None, words)))
    return lines
