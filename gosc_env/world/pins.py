"""Pins: places that a drone has been told to search, and the weights that they give its route.

A pin is a probability map of where a suspect lies. It peaks at the pinned cell, and halves with
every `width` moves from there. Its *ratio* in a cell is that probability over a flat map's. So

    weight = home × (1 + pull × Σ_pins ratio / (1 + settling × Σ_declared cells ratio)),

where `home` is 1 in the drone's own wedge, which it shares with no drone of its kind of sensor.
A pin fades as its surroundings are searched, because the route planner multiplies it by the belief.
"""

import math

import numpy as np

from gosc_env.jit import Array, array, kernel, link, record_dtype, scalar, simd
from gosc_env.jit.simd import LANES, load, store
from gosc_env.options.config import Config
from gosc_env.world.cells import xy
from gosc_env.world.route import RouteParameters, RouteState
from gosc_env.world.state import Drone
from gosc_env.world.wedges import home_wedges

MOST_PINS = 12  # that a drone keeps; one more replaces its oldest
# `width` is an index into `pin_widths`. `sender` wrote the note that was just read, or is -1.
PIN = record_dtype("cell", "width", "sender")


def pin_widths(config: Config) -> tuple[int, ...]:
    """The widths on offer, in cells: 1, 2, 4 and so on, until one reaches half the grid's side."""
    return tuple(2**level for level in range(1 + math.ceil(math.log2(config.grid_size / 2))))


class PinParameters(RouteParameters):
    """The constants of the weights, and their tables. One row for all."""

    pull = scalar(float)
    settling = scalar(float)
    elsewhere = scalar(float)  # `home` outside the drone's own wedge
    # The ratio of a pin along one axis, by its width, its coordinate and the cell's.
    ratios = array(np.float32, "widths", "x", "y")
    homes = array(np.float32, "agents", "x", "y")

    def fill_tables(self, config: Config, prior: Array) -> None:
        n = config.grid_size
        offsets = abs(np.arange(n) - np.arange(n)[:, None])
        shares = np.maximum(2.0 ** (-offsets / np.array(pin_widths(config))[:, None, None]), 1e-9)
        self.ratios[..., :n] = shares / shares.mean(-1, keepdims=True)
        self.homes[..., :n] = np.where(home_wedges(config, prior), 1, self.elsewhere)


class PinBoard(RouteState):
    """One drone's pins, and the weights that follow from them."""

    params = link(PinParameters)
    pins = array(PIN, "pins")
    n_pinned = scalar()  # in this mission
    weights = array(np.float32, "x", "y")  # at most 1
    n_declared = scalar(initial=-1)  # that the weights allow for, or -1 if they are out of date


@kernel
def add_pin(board: PinBoard, cell: int, width: int, sender: int) -> None:
    pin = board.pins[board.n_pinned % MOST_PINS]
    pin.cell, pin.width, pin.sender = cell, width, sender
    board.n_pinned, board.n_declared = board.n_pinned + 1, -1


@kernel
def ratio(params: PinParameters, pinned: int, width: int, cell: int) -> float:
    """Returns how many times likelier a pin makes a cell than a flat map does."""
    (pin_x, pin_y), (x, y) = xy(pinned), xy(cell)
    return float(params.ratios[width, pin_x, x] * params.ratios[width, pin_y, y])


@kernel
def strength(me: Drone, params: PinParameters, pinned: int, width: int) -> float:
    """Returns what is left of a pin, from 1 down to 0, given the declared cells around it."""
    (pin_x, pin_y), ratios, declared = xy(pinned), params.ratios[width], simd.splat(0.0)
    for y in range(0, me.rules.grid_size if me.common.n_declared else 0, LANES):
        along_y = load(ratios, (pin_y, y))
        for x in range(me.rules.grid_size):
            declared += (1 - load(me.common.undeclared, (x, y))) * along_y * ratios[pin_x, x]
    return float(1 / (1 + params.settling * simd.reduce_sum(declared)))


@kernel
def refresh_weights(me: Drone, board: PinBoard) -> None:
    """Works out `board.weights` anew, if a pin has been added or a cell declared."""
    if board.n_declared == me.common.n_declared:
        return
    board.n_declared, params, weights, n = (
        me.common.n_declared,
        board.params,
        board.weights,
        me.rules.grid_size,
    )
    weights[:] = 0
    for pin in board.pins[: min(board.n_pinned, MOST_PINS)]:
        (pin_x, pin_y), ratios = xy(pin.cell), params.ratios[pin.width]
        height = params.pull * strength(me, params, pin.cell, pin.width)
        for y in range(0, n, LANES):
            along_y = load(ratios, (pin_y, y)) * height
            for x in range(n):
                store(weights, (x, y), load(weights, (x, y)) + along_y * ratios[pin_x, x])
    highest = simd.splat(0.0)
    for y in range(0, n, LANES):
        for x in range(n):
            weight = load(params.homes, (me.index, x, y)) * (1 + load(weights, (x, y)))
            store(weights, (x, y), weight)
            highest = simd.maximum(highest, weight)
    scale = 1 / simd.reduce_max(highest)
    for y in range(0, n, LANES):
        for x in range(n):
            store(weights, (x, y), load(weights, (x, y)) * scale)
