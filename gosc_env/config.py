"""Every option of the environment, with its default, its range and its meaning."""

import dataclasses
from dataclasses import InitVar, dataclass
from typing import Any

from gosc_env.checks import (
    Choice,
    Integer,
    ListOf,
    Maybe,
    NameOr,
    Number,
    PerAgent,
    check_options,
    option,
)
from gosc_env.errors import OptionError, unknown
from gosc_env.given import Origin, RemembersGiven
from gosc_env.setting import scenarios
from gosc_env.setting.conflicts import DEFAULT_BUDGET, conflicts
from gosc_env.setting.grids import PRIOR, SNR_MAP, TRACE, Grid
from gosc_env.setting.sensors import DETECTION, FALSE_ALARM, MOST_KINDS, RADIUS, SENSOR, SensorKind

_CELL = ListOf(Integer(0, 255), 2, 2)
_TASK = Choice("search", "rescue")
_DEFAULT_PATIENCE = 20
_DEFAULT_SURVIVORS = 8
_DEFAULT_CHANNEL_PRICE = {"search": 1e-3, "rescue": 5e-5}


@dataclass(frozen=True, kw_only=True)
class Config(RemembersGiven):
    """Validated options. Defaults are those of the paper's parameter table.

    A default that depends on other options follows them through `replace`, unless it was `given`.
    """

    scenario: str = option(
        "paper", scenarios.SCENARIO, "A named world. The other options override what it sets."
    )
    task: str = option(
        "search",
        _TASK,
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
        Maybe(ListOf(_CELL, 1, 32_768)),
        "The survivors' (x, y) cells, in place of a random layout.",
    )
    prior: Grid | None = option(
        None, Maybe(PRIOR), "Where survivors are likely to be, on any scale. None: anywhere."
    )
    cell_size: float = option(10.0, Number(0.01, 1e4), "Metres along the side of a cell.")
    base: Any = option(
        "centre",
        NameOr(Choice("centre", "side"), _CELL),
        "The base station's cell: the grid's centre, the middle of the side x = 0, or (x, y).",
    )
    launch: Any = option(
        "base",
        NameOr(Choice("base", "scattered"), ListOf(_CELL, 1, 64)),
        "Drones start next to the base station, anywhere, or each on its listed (x, y).",
    )
    failures: int = option(0, Integer(0, 63), "Drones that drop out, unannounced.")
    earliest_failure: int = option(1, Integer(0, 100_000), "The first slot in which one may.")
    latest_failure: int = option(50, Integer(0, 100_000), "The last slot in which one may.")

    sensing_radius: int = option(2, RADIUS, "The footprint is 2r+1 cells wide (r).")
    detection_probability: float = option(
        0.85, DETECTION, "Chance of detecting a survivor in the footprint."
    )
    false_alarm_probability: float = option(
        0.05, FALSE_ALARM, "Chance of a detection in an empty cell."
    )
    sensors: tuple[SensorKind, ...] | None = option(
        None,
        Maybe(ListOf(SENSOR, 1, MOST_KINDS)),
        "Kinds of sensor. What a kind leaves out comes from the three options above.",
    )
    drone_sensors: tuple[int, ...] | None = option(
        None,
        Maybe(ListOf(Integer(0, MOST_KINDS - 1), 1, 64)),
        "Each drone's kind, as an index into `sensors`. None: the kinds in turn.",
    )
    decoys: int | tuple[int, ...] = option(
        0,
        PerAgent(Integer(0, 32_768), "kind of sensor"),
        "For each kind of sensor, the cells that look like a survivor to that kind alone.",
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
    patience: int | None = option(
        None,
        Maybe(Integer(1, 100_000)),
        "Slots without news after which the planner ignores a teammate. None: 20 if drones can "
        "fail, and otherwise never.",
    )
    earliest_deadline: int = option(60, Integer(1, 100_000), "Rescue: the earliest deadline.")
    latest_deadline: int = option(180, Integer(1, 100_000), "Rescue: the latest deadline.")
    service_time: int = option(8, Integer(1, 10_000), "Rescue: slots that saving someone takes.")

    budget: int | tuple[int, ...] = option(
        DEFAULT_BUDGET, PerAgent(Integer(1, 100_000)), "Channel uses per agent and slot (W)."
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
    snr_map: Grid | None = option(
        None, Maybe(SNR_MAP), "The mean SNR of each cell in dB, in place of the path-loss formula."
    )
    rician_k: float = option(
        0.0,
        Number(0, 1e4),
        "The power of the line of sight over that of the scattered paths (linear). 0 is Rayleigh.",
    )
    fading_correlation: float = option(
        0.0, Number(0, 1), "The correlation of the scattered complex gain from slot to slot."
    )
    fading_trace: Grid | None = option(
        None, Maybe(TRACE), "Measured power gains (linear), one a slot, to replay as the fading."
    )
    rates: tuple[float, ...] = option(
        (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0),
        ListOf(Number(0.01, 20), 1, 16),
        "The rates on offer, rising, in bits per channel use.",
    )
    target_error_rate: float = option(
        0.1, Number(1e-9, 0.999), "Block error rate that conventional link adaptation accepts."
    )
    note_bits: int = option(
        0, Integer(0, 256), "The most bits in a note, a message with free content. 0: no notes."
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
        scenario = scenarios.SCENARIO("scenario", self.scenario)
        bundle = scenarios.options_of(scenario, _TASK("task", self.task))
        for name in OPTIONS:
            if name not in self._given:
                object.__setattr__(self, name, bundle.get(name, getattr(Config, name)))
        object.__setattr__(self, "scenario", scenario)
        check_options(self)
        self._fill_in(
            patience=_DEFAULT_PATIENCE if self.failures else None,
            n_survivors=len(self.survivors) if self.survivors else _DEFAULT_SURVIVORS,
            channel_price=_DEFAULT_CHANNEL_PRICE[self.task],
        )
        for problem in conflicts(self):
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

    @property
    def fading_has_memory(self) -> bool:
        return self.fading_correlation > 0 or self.fading_trace is not None

    @property
    def base_cell(self) -> tuple[int, int]:
        middle = self.grid_size // 2
        return {"centre": (middle, middle), "side": (0, middle)}.get(self.base, self.base)

    @property
    def sensor_kinds(self) -> tuple[SensorKind, ...]:
        """Each kind of sensor, with nothing left to None."""
        usual = {name: getattr(self, name) for name in SensorKind._fields}
        return tuple(
            kind._replace(**{name: usual[name] for name in usual if getattr(kind, name) is None})
            for kind in self.sensors or [SensorKind()]
        )

    @property
    def kind_of_drones(self) -> tuple[int, ...]:
        """For each drone, the index of its sensor in `sensor_kinds`."""
        kinds = len(self.sensor_kinds)
        return self.drone_sensors or tuple(index % kinds for index in range(self.n_agents))

    @property
    def decoys_by_kind(self) -> tuple[int, ...]:
        return (
            self.decoys
            if isinstance(self.decoys, tuple)
            else (self.decoys,) * len(self.sensor_kinds)
        )

    @property
    def widest_radius(self) -> int:
        """The sensing radius that records and messages are laid out for."""
        return max(kind.sensing_radius for kind in self.sensor_kinds)


OPTIONS = tuple(field.name for field in dataclasses.fields(Config))
