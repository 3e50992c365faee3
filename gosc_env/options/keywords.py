"""The options as keyword arguments, for editors and type checkers."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

Path = str | PathLike[str]


class Options(TypedDict, total=False):
    """The fields of `Config`, from which `docs/generate.py` writes these."""

    # generated: keywords
    scenario: Path
    task: Literal["search", "rescue"]
    n_agents: int
    max_cycles: int
    earliest_deadline: int
    latest_deadline: int
    service_time: int
    grid_size: int
    cell_size: float
    n_survivors: int | None
    layout: Literal["uniform", "clustered"]
    survivors: ArrayLike | None
    prior: ArrayLike | Path | None
    base: Literal["centre", "side"] | ArrayLike
    launch: Literal["base", "scattered"] | ArrayLike
    failures: int
    earliest_failure: int
    latest_failure: int
    sensing_radius: int
    detection_probability: float
    false_alarm_probability: float
    sensors: Sequence[Any] | None
    drone_sensors: ArrayLike | None
    decoys: int | ArrayLike
    declaration_threshold: float
    travel_discount: float
    repulsion_width: float
    hysteresis: float
    patience: int | None
    channel: Literal["outage", "finite_blocklength", "ideal"]
    coding_gap_db: float
    snr_db: float
    snr_offset_db: float | ArrayLike
    reference_distance: float
    minimum_distance: float
    path_loss_exponent: float
    snr_map: ArrayLike | Path | None
    rician_k: float
    fading_correlation: float
    fading_trace: ArrayLike | Path | None
    budget: int | ArrayLike
    shared_budget: int | None
    allocation: Literal["price", "fair"]
    subchannels: int | None
    power_levels_db: ArrayLike | None
    rates: ArrayLike
    target_error_rate: float
    overhead_bits: int
    note_bits: int
    note_content: Literal["free", "blank"]
    note_period: int
    messages: Literal["all", "notes"]
    stream: Literal["fifo", "fresh"]
    report_lifetime: int
    downlink_loss: float
    downlink_delay: int
    channel_price: float | None
    energy_price: float
    reward: Literal["team", "local"]
    shaping: float
    shaping_discount: float
    control: Literal["full", "comm", "move", "priority", "pins"]
    step_slots: int
    priority_size: int
    observation: Literal["features", "maps", "nearby", "layers", "talk"]
    action: Literal["discrete", "continuous", "compact"]
    render_mode: Literal["rgb_array", "human", "ansi"] | None
    # end
