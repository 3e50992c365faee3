"""The answers that models have given, in one SQLite file."""

import contextlib
import hashlib
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gosc_env.toolkit.runs import connect
from gosc_policies.llm.backend import LLMError, Question

VERSION = 1
FOLDER_VARIABLE = "GOSC_LLM_CACHE_DIR"
_FILE = "answers.sqlite"
_TABLE = """CREATE TABLE IF NOT EXISTS answers (
    key TEXT PRIMARY KEY, settings TEXT NOT NULL, prompt TEXT NOT NULL, label TEXT NOT NULL
)"""


class LegacySettings(NamedTuple):
    """The settings under which an earlier release stored a model's answers."""

    settings: Mapping[str, Any]
    usable: Callable[[], bool]  # called only when such an answer is found, since it may be slow


class Cache:
    """The answers of one model under one set of `settings`.

    Each write is a transaction, so a kill loses no earlier one. No connection stays open, so
    the object may be pickled, forked and shared by threads.
    """

    def __init__(
        self, folder: Path, settings: Mapping[str, Any], earlier: LegacySettings | None = None
    ) -> None:
        self.path = folder / _FILE
        self._settings = json.dumps(settings, sort_keys=True)
        self._earlier = earlier

    def read(self, questions: Iterable[Question]) -> dict[Question, str]:
        """The labels of those questions that have one."""
        questions = list(questions)
        with self._open() as database:
            found = self._select(database, questions)
        if self._earlier and (rest := [q for q in questions if q not in found]):
            older = Cache(self.path.parent, self._earlier.settings).read(rest)
            if older and self._earlier.usable():
                found |= older
        return found

    def write(self, labels: Mapping[Question, str]) -> dict[Question, str]:
        """Store labels, and return the stored ones. An earlier one wins, so that replays agree."""
        rows = [(self._key(q), self._settings, q.prompt, label) for q, label in labels.items()]
        with self._open() as database:
            database.executemany("INSERT OR IGNORE INTO answers VALUES (?, ?, ?, ?)", rows)
            return self._select(database, labels)

    def _key(self, question: Question) -> str:
        return hashlib.sha256(json.dumps([self._settings, *question]).encode()).hexdigest()

    def _select(
        self, database: sqlite3.Connection, questions: Iterable[Question]
    ) -> dict[Question, str]:
        labels = {}
        for question in questions:
            query = "SELECT label FROM answers WHERE key = ?"
            for (label,) in database.execute(query, [self._key(question)]):
                if label not in question.labels:
                    raise sqlite3.DatabaseError(f"{label!r} is not a label of its prompt")
                labels[question] = label
        return labels

    @contextlib.contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.closing(connect(self.path)) as database:
                self._prepare(database)
                with database:
                    yield database
        except (sqlite3.Error, OSError) as error:
            raise LLMError(
                f"cannot use the response cache {self.path} ({error}): "
                f"set cache_dir or {FOLDER_VARIABLE} to another folder"
            ) from error

    def _prepare(self, database: sqlite3.Connection) -> None:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version == 0:
            database.executescript(
                f"BEGIN IMMEDIATE; {_TABLE}; PRAGMA user_version = {VERSION}; COMMIT"
            )
        elif version != VERSION:
            raise LLMError(
                f"the response cache {self.path} has format version {version}, and this gosc-env "
                f"reads {VERSION}: upgrade it, or set cache_dir to another folder"
            )
