"""Refuses to resume a run whose network, loss or teacher has been edited since it was saved."""

import sys
from pathlib import Path
from typing import Any

from gosc_env import OptionError
from gosc_env.toolkit.policies import warn
from gosc_env.toolkit.runs import identify


class Ingredients:
    """The user's code in a run, which options can only name. Each piece is known by its role.

    A piece may change what it holds while it trains, as a loss does that keeps a list of its
    values. So a run resumes if the piece is as it was at the start, or as it was at the last save.
    """

    def __init__(self, release: str) -> None:
        # Another release or another Python gives the same code other digests.
        self._reader = f"{release} {sys.implementation.cache_tag}"
        self._pieces: dict[str, tuple[Any, Any, bool]] = {}
        self._known: dict[str, Any] = {}

    def add(self, role: str, piece: Any, code_only: bool) -> None:
        """Takes the identity of a piece as it is now. `code_only` is as in `identify`."""
        self._pieces[role] = piece, identify(piece, code_only=code_only), code_only

    def check(self, stored: dict[str, Any], folder: Path) -> None:
        """Compares the pieces with a `record` from the folder's checkpoint."""
        self._known = stored.get(self._reader, {})
        for role, (_, identity, _) in self._pieces.items():
            if (known := self._known.get(role)) is None:
                if identity.modules:
                    warn(
                        f"{folder} was saved by another release of gosc-env or Python, so an edit "
                        f"to {role} since then may go unnoticed: if you made one, use a new folder"
                    )
                continue
            if identity.unreadable:
                warn(f"{role} may have changed: {identity.unreadable}", UserWarning)
                continue
            first, latest = known["first"], known["first"] | {"parts": known["latest"]}
            if changes := min(identity.changes(first), identity.changes(latest), key=len):
                raise OptionError(
                    f"{role} has changed since {folder} was saved ({', '.join(changes)}): "
                    "restore it to resume, or use a new folder"
                )

    def record(self) -> dict[str, Any]:
        """Returns what a checkpoint keeps of the pieces, as JSON."""
        records = {
            role: {
                "first": identity.record(self._known.get(role, {}).get("first")),
                "latest": identify(piece, code_only=code_only).parts,
            }
            for role, (piece, identity, code_only) in self._pieces.items()
        }
        return {self._reader: records}
