"""Turns a `Config` into the array sizes and the `Rules` that kernels read."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from gosc_env.options.config import Config
from gosc_env.radio import blocklength
from gosc_env.radio.fading import GainDistribution, gain_table
from gosc_env.radio.messages import FieldWidths
from gosc_env.radio.packet_kinds import PACKET_KINDS
from gosc_env.radio.state import RECENT_SLOTS, Rules
from gosc_env.world.rules import fill_world_rules, world_sizes

_NO_SIGNAL_DB = -200  # finite, since observations take the logarithm of the SNR
_UNREAD_NOTES = 32


def array_sizes(config: Config) -> dict[str, int]:
    tabled = config.channel == "finite_blocklength"
    agent_slots, lossy = config.n_agents * config.max_cycles, not config.perfect_downlink
    columns, levels = GainDistribution.of(config).shape
    return {
        **world_sizes(config),
        "rates": 1 + len(config.rates),
        "table_snrs": len(blocklength.SNRS_DB) if tabled else 1,
        "table_lengths": len(blocklength.LENGTHS) if tabled else 1,
        "gain_columns": columns,
        "gain_levels": levels,
        "trace_slots": 0 if config.fading_trace is None else levels,
        "recent": RECENT_SLOTS,
        "note_bits": config.note_bits,
        "senders": config.n_agents if config.note_bits else 0,
        "note_slots": config.max_cycles if config.note_bits else 0,
        "powers": 1 + len(config.power_levels_db or ()),
        "reports": min(config.report_lifetime, config.max_cycles) + 2,
        "packets": sum(spec.per_slot for spec in PACKET_KINDS.values()),
        # In each slot an agent adds a record and two intentions at most.
        "updates": agent_slots + (2 * agent_slots + config.grid_size**2) * lossy,
        "lossy_slots": (config.max_cycles + 1) * lossy,
    }


def mail_queue_sizes(config: Config) -> dict[str, int]:
    """The sizes of a `MailQueue`, which has room only under pins."""
    room = max(_UNREAD_NOTES, config.n_agents) * (config.control == "pins")
    return {"senders": room, "note_bits": config.note_bits, "writers": min(config.n_agents, room)}


def power_levels(config: Config) -> tuple[float, ...]:
    """The power in dB for each value of the head `power`. 0 takes the level nearest to 0 dB."""
    levels = config.power_levels_db or ()
    return min(levels, key=abs, default=0.0), *levels


def note_history_slots(config: Config) -> int:
    return 1 + min(config.downlink_delay, config.max_cycles) * (config.note_bits > 0)


def make_rules(config: Config) -> Rules:
    rules = Rules((), array_sizes(config))
    same_name = {**vars(config), **dataclasses.asdict(FieldWidths.of(config))}
    for name, value in same_name.items():
        if (field := Rules.fields.get(name)) and not (field.axes or field.target):
            setattr(rules, name, value or 0)
    fill_world_rules(rules, config)
    _fill_channel(rules, config)
    rules.blank_notes, rules.notes_only = config.note_content == "blank", config.notes_only
    rules.pins, rules.slots_per_step = config.control == "pins", config.slots_per_step
    rules.powers = from_db(power_levels(config))
    rules.fresh = config.stream == "fresh"
    rules.shared = config.shared_budget is not None
    rules.fair = config.allocation == "fair"
    rules.perfect_downlink = config.perfect_downlink
    rules.note_history_slots = note_history_slots(config)
    return rules


def _fill_channel(rules: Rules, config: Config) -> None:
    fading = GainDistribution.of(config)
    rules.rates[1:] = config.rates
    rules.needed_snr = 2**rules.rates - 1
    rules.mean_snr = _mean_snr(config)
    rules.gain_levels, rules.gain_tails = gain_table(fading)
    if fading.trace is not None:
        rules.trace = fading.trace.values
    rules.coding_gain = from_db(-config.coding_gap_db)
    rules.ideal = config.channel == "ideal"
    if config.channel == "finite_blocklength":
        rules.finite_blocklength = True
        rules.success_table[..., 1:] = blocklength.success_table(config.rates, fading)


def _mean_snr(config: Config) -> np.ndarray:
    """The linear mean SNR of each cell: the user's map, or the path loss from the base station."""
    if config.snr_map is not None:
        no_signal = _NO_SIGNAL_DB - max(np.max(config.snr_offset_db), 0)
        return from_db(np.nan_to_num(config.snr_map.levels(config.grid_size), neginf=no_signal))
    offsets = np.indices((config.grid_size,) * 2) - np.array(config.base_cell)[:, None, None]
    metres = config.cell_size * np.hypot(*offsets)
    distance_ratio = config.reference_distance / np.maximum(metres, config.minimum_distance)
    return np.asarray(from_db(config.snr_db) * distance_ratio**config.path_loss_exponent)


def from_db(decibels: ArrayLike) -> np.ndarray:
    return np.asarray(10 ** (np.asarray(decibels) / 10))
