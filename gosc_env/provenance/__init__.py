"""Tells whether a policy is the one that played before, so that stale results are never reused.

A policy is known by the user's source files that it loads (`sources`), by its state and weights
(`object_digests`), and by the data files that it names or reads (`data_files`). Libraries
count by version, and by what has been put into them in memory (`libraries`).
"""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gosc_env.provenance import data_files, sources
from gosc_env.provenance.data_files import FileDigests, call_tracking_files, digest
from gosc_env.provenance.object_digests import ObjectHasher
from gosc_env.provenance.sources import engine_digest

__all__ = ["FileDigests", "Identity", "digest", "engine_digest", "identify", "call_tracking_files"]

_WHOLE = "its code or state"
StoredIdentity = Mapping[str, Mapping[str, str]]


@dataclass(frozen=True)
class Identity:
    """The digests by which a policy is known again."""

    key: str  # covers everything but the data files, for which ask `changes`
    unreadable: str | None  # why a part could not be read, in which case no result is reused
    parts: dict[str, str]  # a digest for each source file, attribute and global
    named: FileDigests  # the files whose paths it holds
    modules: tuple[str, ...]  # the user's own
    code_files: tuple[str, ...]

    def opened(self) -> FileDigests:
        """The files that its code has opened in this process, under `call_tracking_files`."""
        return data_files.opened_by(self.code_files)

    def record(
        self, earlier: StoredIdentity | None = None, opened: FileDigests | None = None
    ) -> StoredIdentity:
        """What to store, as JSON, with its results. It adds the files `opened` to an `earlier`."""
        earlier = earlier or {"parts": self.parts, "named": self.named, "opened": {}}
        opened = self.opened() if opened is None else opened
        return {**earlier, "opened": data_files.merged(earlier["opened"], opened)}

    def changes(self, record: StoredIdentity) -> list[str]:
        """The names of what differs from the stored record."""
        then, now = record["parts"], self.parts
        parts = [name for name in {**now, **then} if then.get(name) != now.get(name)]
        files = data_files.changed(record["opened"], record["named"], self.named)
        return [*files, *(name for name in parts if name != _WHOLE)] or parts


def identify(*things: Any, code_only: bool = False) -> Identity:
    """The identity of a policy, together with whatever else decides its results.

    With `code_only`, it covers the code and data that the things reach, but neither the rest of
    their source files nor the versions of libraries. That suits a training run, whose script is
    edited to ask for more steps.
    """
    hasher = ObjectHasher(code_only=code_only)
    whole = hasher.with_patches(things)
    if hasher.unreadable_parts:  # then it equals no other, not even one that looks the same
        whole = uuid.uuid4().hex
    paths = {} if code_only else sources.with_imports(hasher.sources)
    code = {name: sources.source_digest(path) for name, path in sorted(paths.items())}
    files = {sources.file_name(name, paths[name]): code[name] for name in code}
    state = {name: digest(*sorted(digests)) for name, digests in hasher.parts.items()}
    return Identity(
        key=digest(whole, *code.values()),
        unreadable=next(iter(hasher.unreadable_parts), None),
        parts=files | state | {_WHOLE: whole},
        named=data_files.files_named_in(hasher.texts),
        modules=tuple(sorted(hasher.sources)),
        code_files=tuple(sorted({*paths.values(), *hasher.code_files})),
    )
