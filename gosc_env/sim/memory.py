"""How much memory a batch takes, known before any is allocated."""

import contextlib
import functools
from pathlib import Path

import psutil

from gosc_env.errors import OptionError
from gosc_env.options.config import Config
from gosc_env.radio.rules import array_sizes, mail_queue_sizes, note_history_slots
from gosc_env.radio.state import Agent, Mailbox, MailQueue, Mission, Traffic
from gosc_env.sim.autopilot import Cockpit, pin_sizes
from gosc_env.sim.rewards import RewardState
from gosc_env.world.coverage import Coverage
from gosc_env.world.route import RouteState
from gosc_env.world.state import CountMap, Knowledge, ServiceProgress

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_BYTES_PER_BLOCK = 40  # of a priority map: as a choice, an action, a level and a weight


def knowledge_copies(config: Config) -> int:
    """Count the edge's copy, and each agent's unless the downlink keeps them all equal."""
    return 1 if config.perfect_downlink else 1 + config.n_agents


def mission_bytes(config: Config) -> int:
    sizes = array_sizes(config) | pin_sizes(config)
    rows = {
        Mission: 1,
        ServiceProgress: 1,
        Traffic: config.n_agents,
        RewardState: 1,
        Coverage: 2 * (config.reward == "local"),
        CountMap: 2 * config.n_agents,
        Agent: config.n_agents,
        Mailbox: config.n_agents + note_history_slots(config),
        Knowledge: knowledge_copies(config),
        RouteState: (steered := config.n_agents * (config.control == "priority")),
        Cockpit: (pinning := config.n_agents * (config.control == "pins")),
    }
    maps = steered * config.priority_size**2 * _BYTES_PER_BLOCK
    mail = pinning * MailQueue.row_bytes(mail_queue_sizes(config))
    return maps + mail + sum(count * struct.row_bytes(sizes) for struct, count in rows.items())


@functools.cache
def installed_bytes() -> int:
    installed = int(psutil.virtual_memory().total)
    with contextlib.suppress(OSError, ValueError):
        return min(installed, int(_CONTAINER_LIMIT.read_text()))
    return installed


def require(n_missions: int, bytes_each: int, shared: int = 0) -> None:
    """Refuses missions of `bytes_each` if they cannot fit the memory beside `shared` bytes."""
    needed, installed = n_missions * bytes_each + shared, installed_bytes()
    if needed <= installed:
        return
    who = "one mission needs" if n_missions == 1 else f"{n_missions:,} missions at once need"
    most = (installed - shared) // bytes_each
    fewer = f"at most {most:,}, or " if most > 0 else ""
    raise OptionError(
        f"{who} {needed / 1e9:,.1f} GB of memory, and this machine has {installed / 1e9:,.1f} GB: "
        f"use {fewer}a smaller grid_size, n_agents, note_bits, max_cycles or observation"
    )
