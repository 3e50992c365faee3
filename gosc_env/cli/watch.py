"""`gosc watch`."""

from pathlib import Path

import click

from gosc_env.atomic_files import atomic_file, write_csv
from gosc_env.cli.flags import declared_defaults, policies_command, read_policies
from gosc_env.cli.terminal import echo
from gosc_env.errors import OptionError
from gosc_env.figure_sizes import FIGURE_SIZES
from gosc_env.options.checks import Integer
from gosc_env.options.config import Config
from gosc_env.pandas_types import DataFrame
from gosc_env.viz import image_files, timeline, watch
from gosc_env.viz.replay import DEFAULT_FPS, EVERY, FPS

_PLOTS = (".png", ".svg", ".pdf")
_FILE = click.Path(path_type=Path)


@policies_command(
    "watch gosc semantic --task rescue --out mission.gif",
    "watch gosc --scenario crowded --timeline packets.png",
)
@click.option("--seed", default=0, type=int, help="The mission's seed.")
@click.option("--out", type=_FILE, help="Save an animation (.gif, .webp) or one frame (.png).")
@click.option("--slot", type=int, help="The slot that a .png shows.  [default: the last]")
@click.option("--fps", default=DEFAULT_FPS, type=float, help="Frames shown per second.")
@click.option("--every", default=1, help="Slots from one frame to the next.")
@click.option(
    "--timeline", "plot", type=_FILE, help="Save a plot of the packets (.png, .svg, .pdf)."
)
@click.option(
    "--figure-size",
    type=click.Choice(FIGURE_SIZES, case_sensitive=False),
    help="With column, the timeline is 3.5 inches wide, for a paper.  [default: page]",
)
@click.option("--agent", type=int, help="Show only this drone in the timeline and the packet log.")
@click.option("--csv", type=_FILE, help="Save the packet log, with the reasons that GOSC gives.")
def command(
    words: tuple[str, ...],
    seed: int,
    out: Path | None,
    slot: int | None,
    fps: float,
    every: int,
    plot: Path | None,
    figure_size: str | None,
    agent: int | None,
    csv: Path | None,
) -> None:
    """Play policies side by side on the same mission.

    With no file to save, it plays in a window, or in the terminal if there is no display.
    """
    policies, options = read_policies(words, declared_defaults("watch", words)[:2])
    fps, every = FPS("--fps", fps), EVERY("--every", every)
    out = out and image_files.check_path("--out", out, image_files.PICTURES)
    plot = plot and image_files.check_path("--timeline", plot, _PLOTS)
    csv = csv and image_files.check_path("--csv", csv, (".csv",))
    if slot is not None and not (out and out.suffix.lower() == ".png"):
        raise OptionError("--slot picks a single frame: add --out with a .png file")
    if figure_size and not plot:
        raise OptionError("--figure-size is that of the timeline: add --timeline")
    if agent is not None:
        Integer(0, Config(**options).n_agents - 1)("--agent", agent)
        if not (plot or csv):
            raise OptionError("--agent picks a drone's packets: add --timeline or --csv")
    if out and plot and out.resolve() == plot.resolve():
        raise OptionError(f"--out and --timeline both name {out}: give each its own file")

    replay = watch(policies, seed, **options)
    if out and slot is not None:
        with atomic_file(out) as file:
            replay.frame(slot).save(file, "PNG")
    elif out:
        replay.save(out, fps, every)
    if plot or csv:
        logs = replay.logs()
        if agent is not None:
            logs = {label: log[log["agent"] == agent] for label, log in logs.items()}
        _save_logs(logs, plot, csv, figure_size or "page")
    saved = [str(path) for path in (out, plot, csv) if path]
    if not saved:
        replay.show(fps, every)
    echo(replay)
    echo(f"Saved {', '.join(saved)}." if saved else "--out mission.gif saves an animation.")


def _save_logs(logs: dict[str, DataFrame], plot: Path | None, csv: Path | None, size: str) -> None:
    import matplotlib.pyplot as plt
    import pandas as pd

    if csv:
        write_csv(pd.concat(logs, names=["policy"]).reset_index(level=0), csv)
    if plot:
        figure = timeline(logs, size)
        with atomic_file(plot) as file:
            figure.savefig(
                file, format=plot.suffix[1:].lower(), dpi=300 if size == "column" else None
            )
        plt.close(figure)
