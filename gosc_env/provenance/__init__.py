"""Tells whether a policy is the one that played before, so that stale results are never reused.

A policy is known by the user's source files that it loads (`sources`), by its state and weights
(`state`), and by the data files that it names or reads (`files`). Libraries count by version,
and by what has been put into them in memory (`libraries`).
"""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gosc_env.control.identity import files, sources
from gosc_env.control.identity.files import Files, digest, watched
from gosc_env.control.identity.sources import engine
from gosc_env.control.identity.state import Survey

__all__ = ["Files", "Identity", "digest", "engine", "identify", "watched"]

_WHOLE = "its code or state"
Record = Mapping[str, Mapping[str, str]]


@dataclass(frozen=True)
class Identity:
    """With a `doubt`, part of the policy could not be read, and no earlier result may be reused."""

    key: str  # covers everything but the data files, for which ask `changes`
    doubt: str | None
    parts: dict[str, str]  # a digest for each source file, attribute and global
    named: Files
    modules: tuple[str, ...]  # the user's own
    code_files: tuple[str, ...]

    def opened(self) -> Files:
        """The files that its code has opened in this process, under `watched`."""
        return files.opened_by(self.code_files)

    def record(self, earlier: Record | None = None, opened: Files | None = None) -> Record:
        """What to store, as JSON, with its results. It adds the files `opened` to an `earlier`."""
        earlier = earlier or {"parts": self.parts, "named": self.named, "opened": {}}
        opened = self.opened() if opened is None else opened
        return {**earlier, "opened": files.merged(earlier["opened"], opened)}

    def changes(self, record: Record) -> list[str]:
        """The names of what differs from the stored record."""
        then, now = record["parts"], self.parts
        parts = [name for name in {**now, **then} if then.get(name) != now.get(name)]
        found = files.changed(record["opened"], record["named"], self.named)
        return [*found, *(name for name in parts if name != _WHOLE)] or parts


def identify(*things: Any) -> Identity:
    """The identity of a policy, together with whatever else decides its results."""
    survey = Survey()
    whole = survey.with_patches(things)
    if survey.doubts:  # then it equals no other, not even one that looks the same
        whole = uuid.uuid4().hex
    paths = sources.with_imports(survey.sources)
    code = {name: sources.source_digest(path) for name, path in sorted(paths.items())}
    state = {name: digest(*sorted(found)) for name, found in survey.parts.items()}
    return Identity(
        key=digest(whole, *code.values()),
        doubt=next(iter(survey.doubts), None),
        parts={sources.file_name(name, paths[name]): code[name] for name in code}
        | state
        | {_WHOLE: whole},
        named=files.named(survey.texts),
        modules=tuple(sorted(survey.sources)),
        code_files=tuple(sorted({*paths.values(), *survey.code_files})),
    )
