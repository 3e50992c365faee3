"""The packet log: a row for each packet, and for each message that a policy held back."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, Unpack

import numpy as np

from gosc_env.errors import PolicyError
from gosc_env.evaluation.evaluate import check_seeds
from gosc_env.evaluation.rollout import Rollout
from gosc_env.options.config import Config, lists_options
from gosc_env.options.keywords import Options
from gosc_env.pandas_types import DataFrame, Series
from gosc_env.policy.base import Policy, configure, warn_if_off_setting
from gosc_env.policy.registry import as_policy
from gosc_env.radio.packet_kinds import PACKET_KINDS
from gosc_env.sim.packets import Transmission, transmissions
from gosc_env.sim.simulator import Simulator

_KEYS = ["seed", "slot", "agent", "kind"]
_TYPES = {"seed": "int64", "slot": "int64", "agent": "int64", "kind": "str", "outcome": "str"}
_TYPES |= {"rate": "float64", "bits": "int64", "uses": "int64", "records": "int64"}
_TYPES |= {"x": "Int64", "y": "Int64"}  # integers that may be missing


@lists_options
def packet_log(
    policy: Policy | str | Callable[..., Any],
    seeds: int | Iterable[int] = 0,
    **options: Unpack[Options],
) -> DataFrame:
    """Play missions, and list every packet that was sent.

    Args:
        policy: A policy, its name, or a function, as `evaluate` takes them.
        seeds: The seed of one mission, or several seeds.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        A table with a row for each packet, whose `outcome` is "decoded", "lost" or, if only
        interference lost it, "collided". A policy that has `explain(seeds, **options)`, as GOSC
        does, adds its own columns, and a row with the outcome "held" for each message that it did
        not send.
    """
    policy = as_policy(policy)
    config = configure(policy, **options)
    warn_if_off_setting(policy, config)
    listed: Any = seeds if np.iterable(seeds) else [seeds]
    unique = dict.fromkeys(check_seeds(listed).tolist())
    packets = {seed: play_mission(policy, config, seed) for seed in unique}
    return make_log(policy, config, packets, {**options})


def play_mission(
    policy: Policy, config: Config, seed: int, on_slot: Callable[[Simulator], None] | None = None
) -> list[Transmission]:
    """Play a mission and return its packets. `on_slot` sees the start, and each slot's outcome."""
    packets: list[Transmission] = []
    latest: list[Simulator] = []

    def record(simulator: Simulator, view: Any = None) -> None:
        latest[:] = [simulator]
        packets.extend(transmissions(simulator, 0))
        if on_slot:
            on_slot(simulator)

    Rollout(policy, config, np.array([seed]), record).run()
    record(latest[0])
    return packets


def make_log(
    policy: Policy, config: Config, packets: dict[int, list[Transmission]], options: dict[str, Any]
) -> DataFrame:
    """The log of the packets that were sent, by seed."""
    import pandas as pd

    rows = [_row(seed, packet) for seed, sent in packets.items() for packet in sent]
    log = pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)
    every = [packet for sent in packets.values() for packet in sent]
    if config.note_bits:
        log["note"] = pd.Series([packet.note or None for packet in every], dtype=object)
    cells = {"sender": [packet.sender_cell for packet in every]}
    if config.note_bits and any(config.decoys_by_kind):
        cells["suspect"] = [packet.suspect for packet in every]
    for (name, points), (axis, letter) in itertools.product(cells.items(), enumerate("xy")):
        log[f"{name}_{letter}"] = pd.array([at and at[axis] for at in points], "Int64")
    if config.subchannels:
        log["subchannel"] = pd.array([packet.subchannel for packet in every], "Int64")
    if config.power_levels_db:
        log["power"] = np.array([packet.power for packet in every], float)
    if explain := getattr(policy, "explain", None):
        log = _with_reasons(log, _checked(explain(list(packets), **options), policy))
    return log.sort_values(_KEYS, key=_in_order_of_service, kind="stable", ignore_index=True)


def _row(seed: int, packet: Transmission) -> tuple[Any, ...]:
    outcome = "decoded" if packet.decoded else "collided" if packet.collided else "lost"
    where = (seed, packet.slot, packet.agent, packet.kind)
    what = (packet.rate, packet.bits, packet.uses, packet.records, *(packet.cell or (None, None)))
    return (*where, outcome, *what)


def _in_order_of_service(column: Series) -> Series:
    order = {kind: place for place, kind in enumerate(PACKET_KINDS)}
    return column.map(order) if column.name == "kind" else column


def _checked(reasons: Any, policy: Policy) -> DataFrame:
    import pandas as pd

    needed = [*_KEYS, "sent"]
    if not (isinstance(reasons, pd.DataFrame) and set(needed) <= set(reasons.columns)):
        raise PolicyError(
            f"{type(policy).__name__}.explain must return a DataFrame with at least the columns "
            f"{', '.join(needed)}"
        )
    return reasons.astype({key: _TYPES[key] for key in _KEYS} | {"sent": bool})


def _with_reasons(log: DataFrame, reasons: DataFrame) -> DataFrame:
    """Pairs each packet with its message. Several of one kind in a slot pair up in order."""
    sent = reasons["sent"]
    turn = reasons.groupby([*_KEYS, "sent"]).cumcount().where(sent, -1)
    own = [name for name in reasons.columns if name not in (*log.columns, "sent")]
    messages = reasons[_KEYS + own].assign(_turn=turn, _rate=reasons.get("rate", np.nan))
    both = log.assign(_turn=log.groupby(_KEYS).cumcount()).merge(
        messages, "outer", [*_KEYS, "_turn"]
    )
    if "reason" in own:
        both.loc[both["outcome"].isna() & (both["_turn"] >= 0), "reason"] = "not granted"
    unsent = {"outcome": "held", "rate": both["_rate"], "bits": 0, "uses": 0, "records": 0}
    return both.fillna(unsent).astype(_TYPES)[[*log.columns, *own]]
