"""Every option of the environment, with its default, its range and its meaning."""

import dataclasses
from collections.abc import Iterator
from dataclasses import InitVar, dataclass
from typing import Any

from gosc_env.checks import Choice, Integer, ListOf, Maybe, Number, PerAgent, check_options, option
from gosc_env.errors import OptionError, unknown
from gosc_env.given import Origin, RemembersGiven

CLUSTER_RADIUS = 3
_DEFAULT_BUDGET = 100
_DEFAULT_SURVIVORS = 8
_DEFAULT_CHANNEL_PRICE = {"search": 1e-3, "rescue": 5e-5}


@dataclass(frozen=True, kw_only=True)
class Config(RemembersGiven):
    """Validated options. Defaults are those of the paper's parameter table.

    A default that depends on other options follows them through `replace`, unless it was `given`.
    """

    task: str = option(
        "search",
        Choice("search", "rescue"),
        "Declare every survivor soon, or serve each one before its deadline.",
    )
    grid_size: int = option(32, Integer(4, 256), "Cells along each side (N).")
    n_agents: int = option(6, Integer(1, 64), "Drones (K).")
    n_survivors: int = option(
        None,
        Maybe(Integer(1, 32_768)),
        "Survivors (V), on at most half the cells. None: 8, or as many as `survivors` lists.",
    )
    max_cycles: int = option(400, Integer(1, 10_000), "Slots after which a mission is truncated.")
    layout: str = option(
        "uniform", Choice("uniform", "clustered"), "Survivors anywhere, or around two centres."
    )
    survivors: tuple[tuple[int, int], ...] | None = option(
        None,
        Maybe(ListOf(ListOf(Integer(0, 255), 2, 2), 1, 32_768)),
        "The survivors' (x, y) cells, in place of a random layout.",
    )
    cell_size: float = option(10.0, Number(0.01, 1e4), "Metres along the side of a cell.")

    sensing_radius: int = option(2, Integer(0, 7), "The footprint is 2r+1 cells wide (r).")
    detection_probability: float = option(
        0.85, Number(0.001, 0.999999), "Chance of detecting a survivor in the footprint."
    )
    false_alarm_probability: float = option(
        0.05, Number(1e-6, 0.999), "Chance of a detection in an empty cell."
    )
    declaration_threshold: float = option(
        0.99, Number(0.51, 0.999999), "Posterior at which a cell is confirmed or declared (τ)."
    )
    travel_discount: float = option(0.1, Number(0, 100), "The planner's cost of distance (β).")
    repulsion_width: float = option(
        5.0, Number(0.01, 1000), "Cells over which the planner avoids teammates (ς)."
    )
    hysteresis: float = option(
        1.2, Number(1, 1000), "How many times better a new target must score (h)."
    )
    earliest_deadline: int = option(60, Integer(1, 100_000), "Rescue: the earliest deadline.")
    latest_deadline: int = option(180, Integer(1, 100_000), "Rescue: the latest deadline.")
    service_time: int = option(8, Integer(1, 10_000), "Rescue: slots that saving someone takes.")

    budget: int | tuple[int, ...] = option(
        _DEFAULT_BUDGET, PerAgent(Integer(1, 100_000)), "Channel uses per agent and slot (W)."
    )
    snr_db: float = option(5.0, Number(-60, 60), "Mean SNR at the reference distance, in dB.")
    snr_offset_db: float | tuple[float, ...] = option(
        0.0, PerAgent(Number(-60, 60)), "Added to each agent's SNR, in dB."
    )
    reference_distance: float = option(100.0, Number(0.01, 1e6), "Metres at which `snr_db` holds.")
    minimum_distance: float = option(
        10.0, Number(0.01, 1e6), "Metres within which the SNR stops rising."
    )
    path_loss_exponent: float = option(3.0, Number(0, 8), "How fast the SNR falls (α).")
    rates: tuple[float, ...] = option(
        (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0),
        ListOf(Number(0.01, 20), 1, 16),
        "The rates on offer, rising, in bits per channel use.",
    )
    target_error_rate: float = option(
        0.1, Number(1e-9, 0.999), "Block error rate that conventional link adaptation accepts."
    )
    overhead_bits: int = option(0, Integer(0, 10_000), "Bits added to every packet (H).")
    channel: str = option(
        "outage",
        Choice("outage", "finite_blocklength", "ideal"),
        "How packets fail. Ideal: never, with no budget and no cost.",
    )
    coding_gap_db: float = option(
        0.0, Number(0, 30), "Finite blocklength: the code's distance from the bound, in dB."
    )
    stream: str = option(
        "fifo",
        Choice("fifo", "fresh"),
        "Reports queue up and expire, or only the started and the newest one are kept.",
    )
    report_lifetime: int = option(
        20, Integer(0, 10_000), "Slots after which a fifo stream drops a report."
    )
    shared_budget: int | None = option(
        None, Maybe(Integer(1, 100_000)), "Channel uses a slot for the whole team (B)."
    )
    allocation: str = option(
        "price",
        Choice("price", "fair"),
        "Share that budget by price and bids, or by max-min fair grants.",
    )
    downlink_loss: float = option(0.0, Number(0, 1), "Chance that an agent misses a broadcast.")
    downlink_delay: int = option(0, Integer(0, 10_000), "Slots by which the broadcast lags.")

    channel_price: float = option(
        None,
        Maybe(Number(0, 1e6)),
        "Reward lost per uplink channel use. None: 1e-3 in search, 5e-5 in rescue.",
    )
    reward: str = option(
        "team",
        Choice("team", "local"),
        "All agents share the objective's reward, or each gets a dense one that is easy to learn.",
    )
    shaping: float = option(
        0.0, Number(0, 1e6), "Weight of potential-based reward shaping. `objective` ignores it."
    )
    shaping_discount: float = option(
        1.0, Number(0, 1), "The learner's discount, under which shaping changes no optimum."
    )
    control: str = option(
        "full",
        Choice("full", "comm", "move"),
        "The action includes the target, the planner steers, or the action includes one move.",
    )
    observation: str = option(
        "features",
        Choice("features", "maps", "nearby"),
        "A flat vector, channels-last maps, or the vector plus the belief around the agent.",
    )
    action: str = option(
        "discrete",
        Choice("discrete", "continuous", "compact"),
        "`MultiDiscrete`, a `Box(-1, 1)` binned onto the same heads, or one small `Discrete`.",
    )
    render_mode: str | None = option(
        None, Maybe(Choice("rgb_array", "human", "ansi")), "What `render` produces."
    )

    _origin: InitVar[Any] = Origin()

    def __post_init__(self, _origin: Any) -> None:
        check_options(self)
        self._fill_in(
            n_survivors=len(self.survivors) if self.survivors else _DEFAULT_SURVIVORS,
            channel_price=_DEFAULT_CHANNEL_PRICE[self.task],
        )
        for problem in (*self._world_conflicts(), *self._radio_conflicts()):
            raise OptionError(problem)

    @classmethod
    def from_options(cls, **options: Any) -> "Config":
        """Like the constructor, but an unknown option gets a suggestion."""
        if "seed" in options:
            raise OptionError("seed is no option: pass it to reset, or seeds=[...] to evaluate")
        for name in options:
            if name not in OPTIONS:
                raise unknown("option", name, OPTIONS)
        return cls(**options)

    def replace(self, **changes: Any) -> "Config":
        """The given options with these changes, and the defaults that follow from them.

        `dataclasses.replace` does the same, but cannot see a change to the value that is there.
        """
        return self.from_options(**self.given | changes)

    @property
    def perfect_downlink(self) -> bool:
        return self.downlink_loss == 0 and self.downlink_delay == 0

    def _world_conflicts(self) -> Iterator[str]:
        size, count = self.grid_size, self.n_survivors
        if count > size**2 // 2:
            yield f"n_survivors={count} is too many for grid_size={size}: use 1 to {size**2 // 2}"
        if self.survivors:
            if self.layout != "uniform":
                yield f"survivors and layout={self.layout!r} both place the survivors: drop one"
            if len(self.survivors) != count:
                yield f"survivors lists {len(self.survivors)} but n_survivors={count}: drop one"
            if len(set(self.survivors)) < len(self.survivors):
                yield "survivors lists a cell twice: give each survivor its own"
            if max(map(max, self.survivors)) >= size:
                yield f"survivors lie outside grid_size={size}: use coordinates 0 to {size - 1}"
        if self.layout == "clustered":
            smallest, room = 2 * CLUSTER_RADIUS + 3, (2 * CLUSTER_RADIUS + 1) ** 2
            if size < smallest:
                yield f"layout='clustered' needs a grid_size of at least {smallest}, not {size}"
            if count > room:
                yield f"layout='clustered' has room for n_survivors up to {room}, not {count}"
        if self.false_alarm_probability >= self.detection_probability:
            yield "false_alarm_probability must be below detection_probability"
        if self.earliest_deadline > self.latest_deadline:
            yield "earliest_deadline must not be after latest_deadline"

    def _radio_conflicts(self) -> Iterator[str]:
        for name in ("budget", "snr_offset_db"):
            value = getattr(self, name)
            if isinstance(value, tuple) and len(value) != self.n_agents:
                yield f"{name} lists {len(value)} but n_agents={self.n_agents}: give one for each"
        if list(self.rates) != sorted(set(self.rates)):
            yield f"rates must rise, with no repeats, not {self.rates}"
        if self.coding_gap_db and self.channel != "finite_blocklength":
            yield f"coding_gap_db needs channel='finite_blocklength', not {self.channel!r}"
        if self.shared_budget is None:
            if self.allocation == "fair":
                yield "allocation='fair' shares out a shared_budget: set one, or drop allocation"
        elif self.channel == "ideal":
            yield "shared_budget contradicts channel='ideal', which has no budget: drop one"
        elif self.budget != _DEFAULT_BUDGET:
            yield "budget and shared_budget both set an agent's cap: drop one"


OPTIONS = tuple(field.name for field in dataclasses.fields(Config))
