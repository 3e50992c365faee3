"""Turns a `Config` into the array sizes and the `Rules` that kernels read."""

import dataclasses

import numpy as np

from gosc_env.config import Config
from gosc_env.radio import blocklength
from gosc_env.radio.messages import Widths
from gosc_env.radio.state import CONFIRM_HEADS, Packet, Rules
from gosc_env.world.rules import fill_world_rules, world_sizes


def array_sizes(config: Config) -> dict[str, int]:
    tabled = config.channel == "finite_blocklength"
    agent_slots = config.n_agents * config.max_cycles
    return {
        **world_sizes(config),
        "rates": 1 + len(config.rates),
        "table_snrs": len(blocklength.SNRS_DB) if tabled else 1,
        "table_lengths": len(blocklength.LENGTHS) if tabled else 1,
        "reports": min(config.report_lifetime, config.max_cycles) + 2,
        "packets": CONFIRM_HEADS + len(Packet) - 1,
        "news": 3 * agent_slots + config.grid_size**2,  # a record and two intentions at most
    }


def make_rules(config: Config) -> Rules:
    rules = Rules((), array_sizes(config))
    same_name = {**vars(config), **dataclasses.asdict(Widths.of(config))}
    for name, value in same_name.items():
        if (field := Rules.fields.get(name)) and not (field.axes or field.target):
            setattr(rules, name, value or 0)
    fill_world_rules(rules, config)

    rules.rates[1:] = config.rates
    rules.needed_snr = 2**rules.rates - 1
    metres = config.cell_size * np.hypot(
        *(np.indices(rules.mean_snr.shape) - np.array(config.base_cell)[:, None, None])
    )
    nearness = config.reference_distance / np.maximum(metres, config.minimum_distance)
    rules.mean_snr = from_db(config.snr_db) * nearness**config.path_loss_exponent
    rules.coding_gain = from_db(-config.coding_gap_db)
    rules.ideal = config.channel == "ideal"
    if config.channel == "finite_blocklength":
        rules.finite_blocklength = True
        rules.success_table[:, :, 1:] = blocklength.success_table(config.rates)
    rules.fresh = config.stream == "fresh"
    rules.shared = config.shared_budget is not None
    rules.fair = config.allocation == "fair"
    rules.perfect_downlink = config.perfect_downlink
    return rules


def from_db(decibels: float | tuple[float, ...]) -> np.ndarray:
    return np.asarray(10 ** (np.asarray(decibels) / 10))
