"""Finds options that are each valid but contradict each other. Each message names the fix."""

from collections.abc import Iterator
from typing import Any

import numpy as np

CLUSTER_RADIUS = 3
COMPACT_NOTE_BITS = 3  # the most that leave a compact action within 128 choices
_MOST_OFFSET_DB = 60
_PATH_LOSS = ("snr_db", "reference_distance", "minimum_distance", "path_loss_exponent")


def conflicts(config: Any) -> Iterator[str]:
    """Describe the conflicts in a `Config`. Stop at the first: later checks assume it is absent."""
    for find in (_lists, _survivors, _sensors, _failures, _radio, _medium, _fading, _notes, _pins):
        yield from find(config)


def _is_changed(config: Any, name: str) -> bool:
    return getattr(config, name) != getattr(type(config), name)


def _lists(config: Any) -> Iterator[str]:
    for name in ("budget", "snr_offset_db", "launch", "drone_sensors"):
        value = getattr(config, name)
        if isinstance(value, tuple) and len(value) != config.n_agents:
            yield f"{name} lists {len(value)} but n_agents={config.n_agents}: give one for each"
    size = config.grid_size
    listed = {"survivors lie": config.survivors, "launch cells lie": config.launch}
    for what, cells in (listed | {"base lies": (config.base_cell,)}).items():
        if isinstance(cells, tuple) and max(map(max, cells)) >= size:
            yield f"{what} outside grid_size={size}: use coordinates 0 to {size - 1}"


def _survivors(config: Any) -> Iterator[str]:
    size, count = config.grid_size, config.n_survivors
    if count > size**2 // 2:
        yield f"n_survivors={count} is too many for grid_size={size}: use 1 to {size**2 // 2}"
    for name in ("survivors", "prior"):
        if getattr(config, name) is not None and config.layout != "uniform":
            yield f"{name} and layout={config.layout!r} both place the survivors: drop one"
    if config.survivors:
        if len(config.survivors) != count:
            yield f"survivors lists {len(config.survivors)} but n_survivors={count}: drop one"
        if len(set(config.survivors)) < len(config.survivors):
            yield "survivors lists a cell twice: give each survivor its own"
    if config.prior is not None:
        shares = config.prior.shares(size)
        if (room := int(np.count_nonzero(shares))) < count:
            yield f"prior is above 0 in only {room} cells of the grid: use at most {room} survivors"
        for cell in (cell for cell in config.survivors or () if not shares[cell]):
            yield f"prior is 0 at {cell}, so the survivor there could never be found: raise it"
    if config.layout == "clustered":
        smallest, room = 2 * CLUSTER_RADIUS + 3, (2 * CLUSTER_RADIUS + 1) ** 2
        if size < smallest:
            yield f"layout='clustered' needs a grid_size of at least {smallest}, not {size}"
        if count > room:
            yield f"layout='clustered' has room for n_survivors up to {room}, not {count}"
    if config.earliest_deadline > config.latest_deadline:
        yield "earliest_deadline must not be after latest_deadline"


def _sensors(config: Any) -> Iterator[str]:
    kinds = config.sensor_kinds
    if any(kind.false_alarm_probability >= kind.detection_probability for kind in kinds):
        yield "false_alarm_probability must be below detection_probability"
    for name in kinds[0]._fields if config.sensors else ():
        unused = all(getattr(kind, name) is not None for kind in config.sensors)
        if unused and _is_changed(config, name):
            yield f"every kind in sensors has its own {name}, so that option has no effect: drop it"
    if max(config.kind_of_drones) >= len(kinds):
        yield f"drone_sensors names kinds of sensors, from 0 to {len(kinds) - 1}: add to sensors"
    if len(config.decoys_by_kind) != len(kinds):
        yield f"decoys lists {len(config.decoys)} but sensors has {len(kinds)}: give one for each"
    carried = set(config.kind_of_drones)
    if len(carried) == 1 and config.decoys_by_kind[min(carried)]:
        yield (
            "decoys would keep drones with one kind of sensor from ever confirming a survivor: "
            "give the team two kinds of sensors, or set decoys=0"
        )
    if sum(config.decoys_by_kind) > (room := (config.grid_size**2 - config.n_survivors) // 2):
        yield f"decoys are too many for grid_size={config.grid_size}: use at most {room} in all"


def _failures(config: Any) -> Iterator[str]:
    if config.failures >= config.n_agents:
        yield f"failures={config.failures} would leave no drone: use 0 to {config.n_agents - 1}"
    if config.earliest_failure > config.latest_failure:
        yield "earliest_failure must not be after latest_failure"


def _radio(config: Any) -> Iterator[str]:
    if list(config.rates) != sorted(set(config.rates)):
        yield f"rates must rise, with no repeats, not {config.rates}"
    if config.coding_gap_db and config.channel != "finite_blocklength":
        yield f"coding_gap_db needs channel='finite_blocklength', not {config.channel!r}"
    if config.shared_budget is None:
        if config.allocation == "fair":
            yield "allocation='fair' shares out a shared_budget: set one, or drop allocation"
    elif config.channel == "ideal":
        yield "shared_budget contradicts channel='ideal', which has no budget: drop one"
    elif _is_changed(config, "budget"):
        yield "budget and shared_budget both set an agent's cap: drop one"


def _medium(config: Any) -> Iterator[str]:
    if config.subchannels and config.shared_budget is not None:
        yield (
            "subchannels contradicts shared_budget, under which the base station grants every "
            "channel use to one drone, so that nothing can collide: drop one"
        )
    if (levels := config.power_levels_db) and list(levels) != sorted(set(levels)):
        yield f"power_levels_db must rise, with no repeats, not {levels}"


def _fading(config: Any) -> Iterator[str]:
    replaced = {"snr_map": _PATH_LOSS, "fading_trace": ("rician_k", "fading_correlation")}
    for data, names in replaced.items():
        for name in names if getattr(config, data) is not None else ():
            if _is_changed(config, name):
                hint = " (snr_offset_db shifts a map)" * (data == "snr_map")
                yield f"{data} takes the place of {name}: drop one{hint}"
    if config.snr_map is None and np.abs(config.snr_offset_db).max() > _MOST_OFFSET_DB:
        yield f"snr_offset_db must be from -{_MOST_OFFSET_DB} to {_MOST_OFFSET_DB} without snr_map"
    if config.fading_trace is not None:
        columns = config.fading_trace.values.shape[1]
        if columns not in (1, config.n_agents):
            yield (
                f"fading_trace has {columns} columns but n_agents={config.n_agents}: give a row "
                "for each slot, with one gain or with one for each agent, or use the settings "
                "column or layout=columns_are_slots"
            )


def _notes(config: Any) -> Iterator[str]:
    if config.notes_only:
        cause = "control='pins'" if config.control == "pins" else "messages='notes'"
        if all(config.decoys_by_kind[kind] for kind in config.kind_of_drones):
            yield (
                f"under {cause} no records travel, so a drone that decoys can fool never confirms "
                "a survivor: give some drone a kind of sensor with decoys=0"
            )
        if config.action == "compact":
            yield (
                f"action='compact' chooses among records and intents, which do not travel under "
                f"{cause}: use action='discrete' or 'continuous'"
            )
    if config.action == "compact" and config.control == "priority":
        yield "action='compact' has no room for a priority map: use 'discrete' or 'continuous'"
    too_many = config.note_bits > (COMPACT_NOTE_BITS if config.control == "comm" else 0)
    if config.action == "compact" and too_many:
        yield (
            f"action='compact' has room for notes only with control='comm' and note_bits up to "
            f"{COMPACT_NOTE_BITS}: use action='discrete' or 'continuous'"
        )


def _pins(config: Any) -> Iterator[str]:
    if config.control == "pins" and config.observation != "features":
        yield (
            f"control='pins' has a small observation of its own, and no observation="
            f"{config.observation!r}: drop observation, or use control='priority'"
        )
