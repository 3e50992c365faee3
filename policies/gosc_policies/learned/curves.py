"""A run's learning curve as a table, as a plot and for TensorBoard."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from gosc_env.toolkit.runs import atomic_write, write_csv

Row = dict[str, float]  # the figures of one round
Callback = Callable[[Row], object]

CURVE_METRICS = ("objective", "slots", "saved_fraction", "channel_uses")
COLUMNS = ("steps", "cpu_seconds", "missions", *CURVE_METRICS)  # a trainer's own come after these
_POINTS_ON_A_CURVE = 50
_EVENTS_SUFFIX = ".curve"


def write_table(curve: list[Row], folder: Path) -> None:
    import pandas as pd

    columns = dict.fromkeys([*COLUMNS, *(name for row in curve for name in row)])
    write_csv(pd.DataFrame(curve, columns=list(columns)), folder / "curve.csv")


def objective_curve(folder: Path) -> list[tuple[float, float]]:
    """Returns pairs of the slots played and the mean objective, or none if there is no table."""
    import pandas as pd

    try:
        rounds = pd.read_csv(folder / "curve.csv")[["steps", "missions", "objective"]].astype(float)
    except (OSError, ValueError, KeyError):
        return []
    return _smoothed([dict(row) for _, row in rounds.iterrows()], "objective")


def _smoothed(curve: list[Row], name: str) -> list[tuple[float, float]]:
    """Returns the steps after each group of rounds, and the metric's mean over its missions."""
    rows = [row for row in curve if row["missions"]]
    parts = np.array_split(np.arange(len(rows)), min(len(rows), _POINTS_ON_A_CURVE)) if rows else []
    points = []
    for group in ([rows[index] for index in part] for part in parts):
        mean = np.average([row[name] for row in group], weights=[row["missions"] for row in group])
        points.append((float(group[-1]["steps"]), float(mean)))
    return points


def write_plot(curve: list[Row], folder: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5), layout="constrained")
    for axes, name in zip(figure.subplots(2, 2, sharex=True).flat, CURVE_METRICS, strict=True):
        axes.plot(*np.reshape(_smoothed(curve, name), (-1, 2)).T, marker=".")
        axes.set_ylabel(name)
    figure.supxlabel("steps")
    with atomic_write(folder / "curve.png") as draft:
        figure.savefig(draft)


@contextlib.contextmanager
def tensorboard_log(curve: list[Row], folder: Path) -> Iterator[Callback]:
    """Logs the curve so far, and yields a function that logs a further round. It needs no PyTorch.

    The log is written anew, since that of a killed run goes further than its checkpoint.
    """
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.compat.proto.summary_pb2 import Summary
    from tensorboard.summary.writer.event_file_writer import EventFileWriter

    def log(row: Row) -> None:
        values = [Summary.Value(tag=n, simple_value=row[n]) for n in row if n != "steps"]
        summary = Summary(value=values)
        writer.add_event(Event(wall_time=time.time(), step=int(row["steps"]), summary=summary))
        writer.flush()

    for earlier in (folder / "tensorboard").glob(f"events.out.tfevents.*{_EVENTS_SUFFIX}"):
        earlier.unlink()
    writer = EventFileWriter(str(folder / "tensorboard"), filename_suffix=_EVENTS_SUFFIX)
    with contextlib.closing(writer):
        for row in curve:
            log(row)
        yield log
