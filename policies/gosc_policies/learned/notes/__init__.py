"""Notes whose content is learned: an autoencoder of a drone's track."""

from dataclasses import dataclass

from gosc_env.toolkit.options import Integer, Number, option
from gosc_policies.learned.notes.player import NotePlayer
from gosc_policies.learned.runs import Run
from gosc_policies.learned.trainer import STEPS, WIDTHS, Trainer, require_torch


@dataclass(frozen=True, kw_only=True)
class Notes(Trainer):
    """Learn a code in which each drone tells its teammates where it has flown.

    Args:
        **options: Keywords, which the manual's page on training lists.
    """

    steps: int = option(300_000, *STEPS)
    interval: int = option(10, Integer(1, 1000), "The number of slots between a drone's notes.")
    hidden: tuple[int, ...] = option(
        (64, 64), WIDTHS, "The widths of the hidden layers, in the encoder and in the decoder."
    )
    missions: int = option(48, Integer(1, 10**6), "The number of missions played in each round.")
    updates: int = option(
        300, Integer(1, 10**6), "The number of gradient steps on the tracks of each round."
    )
    learning_rate: float = option(
        2e-3, Number(0, 1), "Adam's initial learning rate. It falls linearly to 0."
    )

    environment = {"control": "full", "note_bits": 20}
    examples = ("--scenario attrition", "--note-bits 12 --steps 100000 --seed 1")
    rivals = "sectors beacons"
    players = {"notes": NotePlayer}

    def _fit(self, run: Run) -> None:
        require_torch("The trainer of notes")
        from gosc_policies.learned.notes.training import train

        train(run, self)
