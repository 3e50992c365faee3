"""Every option of the environment, with its default, its range and its meaning."""

import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from dataclasses import InitVar, dataclass
from typing import Any, TypeVar, Unpack, cast

from gosc_env.errors import OptionError, unknown_name
from gosc_env.options.checks import (
    Choice,
    Integer,
    ListOf,
    Maybe,
    Number,
    OneOrList,
    check_options,
    one_or_each,
    option,
)
from gosc_env.options.conflicts import conflicts
from gosc_env.options.given_and_derived import OriginDescriptor, RemembersGiven
from gosc_env.options.keywords import Options
from gosc_env.options.maps_and_traces import PRIOR, SNR_MAP, TRACE, Grid, warn_of_unit
from gosc_env.options.scenarios import TASKS, ScenarioCheck
from gosc_env.options.sensors import DETECTION, FALSE_ALARM, MOST_KINDS, RADIUS, SENSOR, SensorKind

Documented = TypeVar("Documented")
_CELL = ListOf(Integer(0, 255), 2, 2)
_TASK = Choice(*TASKS)
_SCENARIO = ScenarioCheck(lambda: Config)
_DEFAULT_PATIENCE = 20
_DEFAULT_SURVIVORS = 8
# The first option of each group in `--help` and the manual. A group runs up to the next.
_HEADINGS = {
    "scenario": "Mission",
    "grid_size": "World",
    "sensing_radius": "Sensors",
    "travel_discount": "Planner",
    "channel": "Radio channel",
    "budget": "Uplink and downlink",
    "channel_price": "Learning interface",
}


@dataclass(frozen=True, kw_only=True)
class Config(RemembersGiven):
    """Validated options. Defaults are those of the paper's parameter table.

    Each field is a keyword argument. A default that depends on other options follows them through
    `replace`, unless it was `given`.

    Raises:
        OptionError: An option is out of its range, or contradicts another.
    """

    scenario: str = option(
        "paper",
        _SCENARIO,
        "A named set of options, or a file with your own. Other options override what it sets.",
    )
    task: str = option(
        "search",
        _TASK,
        "In search, the team must declare every survivor as soon as it can. In rescue, a drone "
        "must reach and serve each one before a deadline.",
    )
    n_agents: int = option(6, Integer(1, 64), "The number of drones (K).")
    max_cycles: int = option(400, Integer(1, 10_000), "The time limit of a mission, in slots.")
    earliest_deadline: int = option(
        60, Integer(1, 100_000), "In rescue, the earliest slot that a survivor's deadline can be."
    )
    latest_deadline: int = option(
        180, Integer(1, 100_000), "In rescue, the latest slot that a survivor's deadline can be."
    )
    service_time: int = option(
        8,
        Integer(1, 10_000),
        "In rescue, the slots that a drone must spend on a survivor's cell to save them.",
    )

    grid_size: int = option(
        32, Integer(4, 256), "The number of cells along each side of the square grid (N)."
    )
    cell_size: float = option(10.0, Number(0.01, 1e4), "The side of a cell, in metres.")
    n_survivors: int = option(
        None,
        Maybe(Integer(1, 32_768)),
        "The number of survivors (V), which is at most half the cells. None means 8, or as many "
        "as `survivors` lists.",
    )
    layout: str = option(
        "uniform",
        Choice("uniform", "clustered"),
        "Survivors lie anywhere, or around two random centres.",
    )
    survivors: tuple[tuple[int, int], ...] | None = option(
        None,
        Maybe(ListOf(_CELL, 1, 32_768)),
        "The survivors' (x, y) cells, in place of a random layout.",
    )
    prior: Grid | None = option(
        None,
        Maybe(PRIOR),
        "A map of where survivors are likely to be, on any scale. They are drawn from it, and "
        "beliefs start from it. None makes all cells alike. Settings say how to read a file, as "
        "in map.npy,layout=north_first.",
    )
    base: Any = option(
        "centre",
        OneOrList(Choice("centre", "side"), _CELL),
        "The base station's cell: the grid's centre, the middle of the side x = 0, or (x, y).",
    )
    launch: Any = option(
        "base",
        OneOrList(Choice("base", "scattered"), ListOf(_CELL, 1, 64)),
        "Drones start next to the base station, anywhere, or each on its listed (x, y).",
    )
    failures: int = option(
        0, Integer(0, 63), "The number of drones that drop out during a mission. Nobody is told."
    )
    earliest_failure: int = option(
        1, Integer(0, 100_000), "The earliest slot in which a drone can fail."
    )
    latest_failure: int = option(
        50, Integer(0, 100_000), "The latest slot in which a drone can fail."
    )

    sensing_radius: int = option(
        2,
        RADIUS,
        "A drone sees this many cells in each direction (r), so its footprint is a square of side"
        " 2r+1.",
    )
    detection_probability: float = option(
        0.85, DETECTION, "The chance that one look detects a survivor in the footprint."
    )
    false_alarm_probability: float = option(
        0.05, FALSE_ALARM, "The chance that one look reports a survivor in an empty cell."
    )
    sensors: tuple[SensorKind, ...] | None = option(
        None,
        Maybe(ListOf(SENSOR, 1, MOST_KINDS)),
        "The kinds of sensor in the team. What a kind leaves out comes from the three options "
        "above.",
    )
    drone_sensors: tuple[int, ...] | None = option(
        None,
        Maybe(ListOf(Integer(0, MOST_KINDS - 1), 1, 64)),
        "Each drone's kind of sensor, as an index into `sensors`. None deals the kinds out in "
        "turn.",
    )
    decoys: int | tuple[int, ...] = option(
        0,
        one_or_each(Integer(0, 32_768), "kind of sensor"),
        "For each kind of sensor, the number of cells that look like a survivor to that kind "
        "alone.",
    )
    declaration_threshold: float = option(
        0.99,
        Number(0.51, 0.999999),
        "The probability of a survivor at which a drone confirms a cell, or the edge server "
        "declares it (τ).",
    )

    travel_discount: float = option(
        0.1,
        Number(0, 100),
        "How strongly the planner prefers near cells (β). It divides a cell's score by 1 + β × "
        "distance.",
    )
    repulsion_width: float = option(
        5.0,
        Number(0.01, 1000),
        "The distance, in cells, over which the planner keeps away from teammates (ς).",
    )
    hysteresis: float = option(
        1.2,
        Number(1, 1000),
        "The planner drops its target only for one that scores this many times higher (h).",
    )
    patience: int | None = option(
        None,
        Maybe(Integer(1, 100_000)),
        "The planner ignores a teammate after this many slots without news of it. None means 20 "
        "if drones can fail, and otherwise never.",
    )

    channel: str = option(
        "outage",
        Choice("outage", "finite_blocklength", "ideal"),
        "How packets are lost: when the fading cannot carry their rate, by the error rate of a "
        "short code, or never. The ideal channel also has no budget and no cost.",
    )
    coding_gap_db: float = option(
        0.0,
        Number(0, 30),
        "Under `finite_blocklength`, the extra SNR in dB that the code needs over the best "
        "possible one.",
    )
    snr_db: float = option(
        5.0,
        Number(-60, 60),
        "The mean signal-to-noise ratio (SNR) at the reference distance, in dB.",
    )
    snr_offset_db: float | tuple[float, ...] = option(
        0.0,
        one_or_each(Number(-200, 200)),
        "Added to each agent's SNR, in dB. Beyond ±60 it needs an `snr_map`.",
    )
    reference_distance: float = option(
        100.0,
        Number(0.01, 1e6),
        "The distance from the base station at which `snr_db` holds, in metres.",
    )
    minimum_distance: float = option(
        10.0,
        Number(0.01, 1e6),
        "The SNR stops rising within this distance of the base station, in metres.",
    )
    path_loss_exponent: float = option(
        3.0, Number(0, 8), "The mean SNR falls with this power of the distance (α)."
    )
    snr_map: Grid | None = option(
        None,
        Maybe(SNR_MAP),
        "The mean SNR of each cell in dB, in place of the path-loss formula. Settings give another "
        "unit, as in gain.npy,unit=path_gain_db,link_budget_db=115.",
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
        None,
        Maybe(TRACE),
        "Measured power gains (linear), one a slot, to replay as the fading. Settings give another "
        "unit, as in log.csv,column=rssi,unit=db,normalise=true.",
    )

    budget: int | tuple[int, ...] = option(
        100,
        one_or_each(Integer(1, 100_000)),
        "The channel uses that an agent may take in one slot (W).",
    )
    shared_budget: int | None = option(
        None,
        Maybe(Integer(1, 100_000)),
        "The channel uses that the whole team shares in one slot (B), in place of `budget`.",
    )
    allocation: str = option(
        "price",
        Choice("price", "fair"),
        "The shared budget goes to the highest bids at a network price, or is split max-min "
        "fairly among the requests.",
    )
    subchannels: int | None = option(
        None,
        Maybe(Integer(1, 64)),
        "The number of subchannels. Drones that send on the same one in a slot interfere. None "
        "gives each drone a channel of its own.",
    )
    power_levels_db: tuple[float, ...] | None = option(
        None,
        Maybe(ListOf(Number(-60, 60), 1, 16)),
        "The transmit powers on offer, rising, in dB over the power at which the SNR is given. "
        "None fixes the power at 0 dB.",
    )
    rates: tuple[float, ...] = option(
        (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0),
        ListOf(Number(0.01, 20), 1, 16),
        "The rates on offer, rising, in bits per channel use.",
    )
    target_error_rate: float = option(
        0.1,
        Number(1e-9, 0.999),
        "The conventional baselines send at the highest rate that loses at most this share of "
        "packets.",
    )
    overhead_bits: int = option(
        0, Integer(0, 10_000), "The header and checksum bits that are added to every packet (H)."
    )
    note_bits: int = option(
        0, Integer(0, 256), "The most bits in a note, a message with free content. 0: no notes."
    )
    note_content: str = option(
        "free",
        Choice("free", "blank"),
        "A blank note is billed and delivered like any other, but arrives as `note_bits` zeros. A "
        "team that is trained so shows what content is worth.",
    )
    note_period: int = option(
        1,
        Integer(1, 1000),
        "The edge server passes notes on once in this many slots: each sender's latest, dated to "
        "the period's first slot. A longer period leaves less that a note's timing can say.",
    )
    messages: str = option(
        "all",
        Choice("all", "notes"),
        "With notes, only notes and confirmations travel: no records, intents or reports.",
    )
    stream: str = option(
        "fifo",
        Choice("fifo", "fresh"),
        "With fifo, periodic reports wait in order until they expire. With fresh, a new report "
        "replaces any that has not begun to be sent.",
    )
    report_lifetime: int = option(
        20, Integer(0, 10_000), "A fifo stream drops a report after this many slots."
    )
    downlink_loss: float = option(
        0.0, Number(0, 1), "The chance that an agent misses the edge server's broadcast in a slot."
    )
    downlink_delay: int = option(
        0, Integer(0, 10_000), "The slots that a broadcast takes to reach the agents."
    )

    channel_price: float = option(
        None,
        Maybe(Number(0, 1e6)),
        "What one uplink channel use costs in the objective and the reward. None means the "
        "scenario's price, which in `paper` is 1e-3 in search and 5e-5 in rescue.",
    )
    energy_price: float = option(
        0.0,
        Number(0, 1e6),
        "What one channel use at a power of 0 dB costs in the objective and the reward, on top of "
        "`channel_price`. The charge is in proportion to the linear power.",
    )
    reward: str = option(
        "team",
        Choice("team", "local"),
        "All agents share the objective's reward, or each gets a dense one that is easy to learn.",
    )
    shaping: float = option(
        0.0,
        Number(0, 1e6),
        "The weight of potential-based reward shaping. The `objective` metric ignores it.",
    )
    shaping_discount: float = option(
        1.0,
        Number(0, 1),
        "Set this to the learner's discount, so that shaping leaves the best policy unchanged.",
    )
    control: str = option(
        "full",
        Choice("full", "comm", "move", "priority", "pins"),
        "With full, an action chooses a target cell and what to send. With comm, it chooses only "
        "what to send, and the planner steers. With move, it chooses one move and what to send. "
        "With priority, it gives a coarse map of where to look, by which the route planner steers. "
        "With pins, it may pin a place and send a note, and the environment does the rest.",
    )
    step_slots: int = option(
        4, Integer(1, 64), 'The number of slots in one step under `control="pins"`.'
    )
    priority_size: int = option(
        8,
        Integer(1, 64),
        "The number of blocks along each side of a priority map.",
    )
    observation: str = option(
        "features",
        Choice("features", "maps", "nearby", "layers", "talk"),
        "A flat vector of features; maps with a constant plane for each feature; the vector plus "
        "the belief around the agent; the maps with the vector packed into one more layer; or "
        "what a `Communicator` sees.",
    )
    action: str = option(
        "discrete",
        Choice("discrete", "continuous", "compact"),
        "The action space is a `MultiDiscrete`, a `Box(-1, 1)` that is rounded to the same "
        "choices, or one small `Discrete`.",
    )
    render_mode: str | None = option(
        None, Maybe(Choice("rgb_array", "human", "ansi")), "What `render` produces."
    )

    _origin: InitVar[Any] = OriginDescriptor()

    def __post_init__(self, _origin: Any) -> None:
        scenario = _SCENARIO("scenario", self.scenario)
        preset = _SCENARIO.options_of(scenario, _TASK("task", self.task))
        for name in OPTIONS:
            if name not in self._given:
                object.__setattr__(self, name, preset.get(name, getattr(Config, name)))
        object.__setattr__(self, "scenario", scenario)
        check_options(self)
        defaults = _SCENARIO.options_of("paper", self.task) | {
            "patience": _DEFAULT_PATIENCE if self.failures else None,
            "n_survivors": len(self.survivors) if self.survivors else _DEFAULT_SURVIVORS,
        }
        self._fill_in(**defaults | {n: preset[n] for n in defaults if preset.get(n) is not None})
        for problem in conflicts(self):
            raise OptionError(problem)
        if self.snr_map is not None:
            warn_of_unit(self.snr_map, self.snr_offset_db)

    @classmethod
    def from_options(cls, **options: Unpack[Options]) -> "Config":
        """Make a `Config` as the constructor does, but suggest a fix for an unknown option.

        Args:
            **options: Any of the options of `Config`.

        Returns:
            The validated options.
        """
        if "seed" in options:
            raise OptionError("seed is no option: pass it to reset, or seeds=[...] to evaluate")
        for name in options:
            if name not in OPTIONS:
                raise unknown_name("option", name, OPTIONS)
        return cls(**options)  # type: ignore[arg-type]  # a field holds the checked value

    def replace(self, **changes: Unpack[Options]) -> "Config":
        """Make a copy with some options changed.

        Unlike `dataclasses.replace`, it counts an option as given even if its value stays the same.

        Args:
            **changes: New values for any of the options of `Config`.

        Returns:
            The given options with these changes, and the defaults that follow from them.
        """
        return self.from_options(**self.given | cast(dict[str, Any], changes))

    @property
    def perfect_downlink(self) -> bool:
        return self.downlink_loss == 0 and self.downlink_delay == 0

    @property
    def notes_only(self) -> bool:
        """Whether notes and confirmations are all that travels."""
        return self.messages == "notes" or self.control == "pins"

    @property
    def slots_per_step(self) -> int:
        return self.step_slots if self.control == "pins" else 1

    @property
    def fading_has_memory(self) -> bool:
        return self.fading_correlation > 0 or self.fading_trace is not None

    @property
    def base_cell(self) -> tuple[int, int]:
        middle = self.grid_size // 2
        return {"centre": (middle, middle), "side": (0, middle)}.get(self.base, self.base)

    @property
    def sensor_kinds(self) -> tuple[SensorKind, ...]:
        """Each kind of sensor, with every field that was None filled in from the options."""
        return tuple(
            SensorKind(*(getattr(self, n) if v is None else v for n, v in kind._asdict().items()))
            for kind in self.sensors or [SensorKind()]
        )

    @property
    def kind_of_drones(self) -> tuple[int, ...]:
        """For each drone, the index of its sensor in `sensor_kinds`."""
        kinds = len(self.sensor_kinds)
        return self.drone_sensors or tuple(index % kinds for index in range(self.n_agents))

    @property
    def decoys_by_kind(self) -> tuple[int, ...]:
        kinds = len(self.sensor_kinds)
        return self.decoys if isinstance(self.decoys, tuple) else (self.decoys,) * kinds

    @property
    def widest_radius(self) -> int:
        """The sensing radius that records and messages are laid out for."""
        return max(kind.sensing_radius for kind in self.sensor_kinds)


OPTIONS = tuple(field.name for field in dataclasses.fields(Config))


def option_groups() -> dict[str, list[dataclasses.Field[Any]]]:
    """Group the fields of `Config` by their heading in `--help` and the manual."""
    groups: dict[str, list[dataclasses.Field[Any]]] = {}
    for field in dataclasses.fields(Config):
        if field.name in _HEADINGS:
            group = groups[_HEADINGS[field.name]] = []
        group.append(field)
    return groups


def lists_options(documented: Documented) -> Documented:
    """Decorate a function or class that takes `**options`, so that `help` describes each one."""
    documented.__doc__ = f"{inspect.cleandoc(documented.__doc__ or '')}\n{_OPTIONS_HELP}"
    return documented


def _help_lines() -> Iterator[str]:
    for heading, fields in option_groups().items():
        yield f"\nOptions ({heading.lower()}):"
        for field in fields:
            meaning, values = field.metadata["meaning"], field.metadata["check"]
            text = f"{field.name}={field.default!r}: {meaning} It takes {values}."
            yield textwrap.fill(text, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)


_OPTIONS_HELP = "\n".join(_help_lines())
lists_options(Config)
