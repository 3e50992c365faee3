"""The results of a folder: a row for each mission in SQLite, format 4.

Each write is one transaction, so a run may be killed at any moment. Format 1 has no column
`information_age`. It is read as it is, with NaN there, and the first run that writes adds it.
Formats 1 to 3 likewise lack `collided_packets` and `energy`, whose values follow from the rest.
The plans of formats 1 and 2 have no `suite` and no `fairness`, which then take their defaults.
So does `learning` in those of formats 1 to 3.
"""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gosc_env import __version__
from gosc_env.file_locks import connect, lock_folder
from gosc_env.jit import Array
from gosc_env.options.checks import Choice
from gosc_env.pandas_types import DataFrame
from gosc_env.provenance import FileDigests, engine_digest
from gosc_env.sim.metrics import COLUMNS, METRICS
from gosc_env.studies.errors import StoreError
from gosc_env.studies.running.plan import OperatingPoint, Plan, environment_of

FILE = "missions.sqlite"
FORMAT = 4
# What a column holds in rows that are older than it, if not NULL.
_IMPLIED = {"collided_packets": "0", "energy": "channel_uses"}
_APPLICATION = int.from_bytes(b"GOSC")
_TYPES = {name: "REAL" if kind is float else "INTEGER" for name, (kind, _) in COLUMNS.items()}
_DECLARED = ", ".join(f"{name} {kind}" for name, kind in _TYPES.items())
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE points (
    id INTEGER PRIMARY KEY, key TEXT UNIQUE NOT NULL, policy TEXT, policy_options TEXT,
    environment TEXT, version TEXT
);
CREATE TABLE missions (
    point INTEGER REFERENCES points, {_DECLARED}, extras TEXT, PRIMARY KEY (point, seed)
) WITHOUT ROWID;
CREATE TABLE probes (point INTEGER PRIMARY KEY REFERENCES points, figures TEXT);
CREATE TABLE studies (name TEXT PRIMARY KEY, plan TEXT);
COMMIT;
"""
# Only a run needs this table, and adds it to a store that lacks it.
_ORIGINS = """
CREATE TABLE IF NOT EXISTS origins (
    point INTEGER PRIMARY KEY REFERENCES points, planned TEXT, place TEXT, engine TEXT, record TEXT
)
"""
_PLAYED = "(EXISTS (SELECT 1 FROM missions WHERE point = id) OR id IN (SELECT point FROM probes))"
_ID = "(SELECT id FROM points WHERE key = ?)"
_WITHIN = f"FROM missions WHERE point = {_ID} AND seed >= ? AND seed < ? ORDER BY seed"
_FIXES = {
    "SQLITE_FULL": "the disk is full: free some space and run the same command again",
    "SQLITE_IOERR": "the disk failed or is full: check it and run the same command again",
    "SQLITE_NOTADB": "it is not a gosc-env store: choose another folder",
    "SQLITE_CORRUPT": "it is damaged: restore it, or choose another folder",
    "SQLITE_BUSY": "another program is using it: close that and run the same command again",
}


class Origin(NamedTuple):
    """What the rows under `key` were played with."""

    key: str
    planned: str
    place: str
    engine: str
    played: bool
    record: dict[str, Any]


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection
        lacking = _lacking_columns(connection)
        self._columns = {n: _IMPLIED.get(n, "NULL") if n in lacking else n for n in COLUMNS}

    def add_points(self, points: Mapping[str, OperatingPoint]) -> None:
        """Store new points. `points` maps the key under which each was planned to the point."""
        known = dict(self._sql.execute("SELECT key, environment FROM points"))
        with self._sql:
            for planned, point in points.items():
                if point.key in known:
                    _require_same_defaults(json.loads(known[point.key]), point)
                    continue
                environment = json.dumps(environment_of(point.config))
                row = point.key, point.name, json.dumps(point.options), environment, __version__
                self._sql.execute("INSERT INTO points VALUES (NULL, ?, ?, ?, ?, ?)", row)
                record = json.dumps(point.identity.record(opened={}))
                origin = point.key, planned, point.place, engine_digest(), record
                self._sql.execute(f"INSERT INTO origins VALUES ({_ID}, ?, ?, ?, ?)", origin)

    def add_files(self, point: OperatingPoint, opened: FileDigests) -> None:
        """Record the files that a point opened. Do so before adding the rows played with them."""
        where = f"WHERE point = {_ID}"
        (text,) = self._sql.execute(f"SELECT record FROM origins {where}", (point.key,)).fetchone()
        if (record := json.dumps(point.identity.record(json.loads(text), opened))) != text:
            with self._sql:
                self._sql.execute(f"UPDATE origins SET record = ? {where}", (record, point.key))

    def origins(self) -> list[Origin]:
        """The origin of every point, the newest first."""
        rows = self._sql.execute(
            f"SELECT key, planned, place, engine, {_PLAYED}, record "
            "FROM origins JOIN points ON point = id ORDER BY id DESC"
        )
        return [Origin._make([*row, json.loads(record)]) for *row, record in rows]

    def without_origin(self) -> set[str]:
        """The policies with rows from a release that kept no `origins`."""
        where = f"WHERE id NOT IN (SELECT point FROM origins) AND {_PLAYED}"
        return {name for (name,) in self._sql.execute(f"SELECT policy FROM points {where}")}

    def add_plans(self, plans: Iterable[Plan]) -> None:
        with self._sql:
            self._sql.executemany(
                "INSERT INTO studies VALUES (?, ?) "
                "ON CONFLICT (name) DO UPDATE SET plan = excluded.plan",
                [(plan.name, plan.to_json()) for plan in plans],
            )

    def add_missions(self, key: str, rows: Sequence[dict[str, Any]]) -> None:
        def values(row: dict[str, Any]) -> tuple[Any, ...]:
            extras = {name: value for name, value in row.items() if name not in COLUMNS}
            return key, *(row[name] for name in COLUMNS), json.dumps(extras) if extras else None

        with self._sql:
            self._sql.executemany(
                f"INSERT OR IGNORE INTO missions (point, {', '.join(COLUMNS)}, extras) "
                f"VALUES ({_ID}, {'?, ' * len(COLUMNS)}?)",
                map(values, rows),
            )

    def add_probe(self, key: str, figures: dict[str, Any]) -> None:
        with self._sql:
            self._sql.execute(f"REPLACE INTO probes VALUES ({_ID}, ?)", (key, json.dumps(figures)))

    def plans(self) -> list[Plan]:
        rows = self._sql.execute("SELECT plan FROM studies ORDER BY rowid").fetchall()
        return [Plan.from_json(text) for (text,) in rows]

    def point(self, key: str) -> tuple[str, dict[str, Any], dict[str, Any], str]:
        """A point's policy name and options, its environment options, and the package version."""
        query = "SELECT policy, policy_options, environment, version FROM points WHERE key = ?"
        name, options, environment, version = self._sql.execute(query, (key,)).fetchone()
        return name, json.loads(options), json.loads(environment), version

    def missing(self, key: str, seeds: range) -> Array:
        done = self._sql.execute(f"SELECT seed {_WITHIN}", (key, seeds.start, seeds.stop))
        wanted = np.arange(seeds.start, seeds.stop)
        return np.setdiff1d(wanted, np.fromiter((s for (s,) in done), np.int64), assume_unique=True)

    def mean(self, key: str, seeds: range, metric: str) -> float:
        """The mean of a metric over those seeds, or NaN unless every mission has it."""
        column = self._columns[Choice(*COLUMNS)("metric", metric)]
        query = f"SELECT avg({column}), count({column}) = count(*) {_WITHIN}"
        mean, whole = self._sql.execute(query, (key, seeds.start, seeds.stop)).fetchone()
        return float(mean) if whole else np.nan

    def missions(self, key: str, seeds: range) -> DataFrame:
        import pandas as pd

        query = f"SELECT {', '.join(self._columns.values())}, extras {_WITHIN}"
        rows = self._sql.execute(query, (key, seeds.start, seeds.stop)).fetchall()
        metrics = np.array([row[:-1] for row in rows], METRICS)
        table = pd.DataFrame({name: metrics[name] for name in COLUMNS})
        if any(row[-1] for row in rows):
            extras = pd.DataFrame([json.loads(row[-1] or "{}") for row in rows])
            table[extras.columns] = extras  # in older rows, one may bear a newer column's name
        return table

    def extras(self, key: str, seeds: range) -> list[dict[str, float]]:
        rows = self._sql.execute(f"SELECT extras {_WITHIN}", (key, seeds.start, seeds.stop))
        return [json.loads(text) for (text,) in rows if text]

    def probe(self, key: str) -> dict[str, Any] | None:
        query = f"SELECT figures FROM probes WHERE point = {_ID}"
        row = self._sql.execute(query, (key,)).fetchone()
        return json.loads(row[0]) if row else None


def _require_same_defaults(stored: dict[str, Any], point: OperatingPoint) -> None:
    """Refuse changed defaults, which a key leaves out so that it survives new options."""
    for name, value in json.loads(json.dumps(environment_of(point.config))).items():
        if stored.get(name, value) != value:
            raise StoreError(
                f"the default of {name} was {stored[name]} when this folder's missions were "
                f"played, and is {value} now: choose another folder"
            )


@contextlib.contextmanager
def open_store(folder: str | os.PathLike[str], write: bool = False) -> Iterator[Store]:
    """Open a folder's store. It may have one writer at a time, and readers need no lock."""
    path = Path(folder) / FILE
    if not (write or path.is_file()):
        raise StoreError(f"{folder} has no {FILE}: name the --out folder of a run")
    try:
        with contextlib.ExitStack() as stack:
            if write:
                _make_folder(path.parent)
            connection = connect(path, "rwc" if write else "rw")
            stack.callback(connection.close)
            _is_empty(connection, path)
            if write:
                fix = "wait for it to end, or choose another folder"
                busy = StoreError(f"another run is using {path.parent}: {fix}")
                stack.enter_context(lock_folder(path.parent, busy))
            if _is_empty(connection, path):
                if not write:
                    raise StoreError(f"{path} is empty: run a study with --out {folder}")
                connection.executescript(_SCHEMA)
            if write:
                _upgrade(connection)
            yield Store(connection)
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorname", "")
        fixes = (fix for start, fix in _FIXES.items() if code.startswith(start))
        fix = next(fixes, "check that you may write there, or choose another folder")
        raise StoreError(f"cannot use {path} ({error}): {fix}. Its rows are kept") from error


def _lacking_columns(connection: sqlite3.Connection) -> list[str]:
    """The metrics that are newer than the store's format."""
    held = connection.execute("SELECT name FROM pragma_table_info('missions')").fetchall()
    return [name for name in COLUMNS if (name,) not in held]


def _upgrade(connection: sqlite3.Connection) -> None:
    connection.execute(_ORIGINS)
    if connection.execute("PRAGMA user_version").fetchone() < (FORMAT,):
        lacking = _lacking_columns(connection)
        additions = "".join(
            f"ALTER TABLE missions ADD {name} {_TYPES[name]};"
            f"UPDATE missions SET {name} = {_IMPLIED.get(name, 'NULL')};"
            for name in lacking
        )
        connection.executescript(f"BEGIN; {additions} PRAGMA user_version = {FORMAT}; COMMIT;")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"cannot make the folder {folder} ({error.strerror}): choose another"
        raise StoreError(message) from error


def _is_empty(connection: sqlite3.Connection, path: Path) -> bool:
    """Whether the database is new. Another program's, or a newer format, is refused."""
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if (application, version, tables) == (0, 0, 0):
        return True
    if application != _APPLICATION:
        raise StoreError(f"{path} is another program's database: choose another folder")
    if version > FORMAT:
        raise StoreError(
            f"{path} has format {version}, and gosc-env {__version__} reads up to {FORMAT}: "
            "upgrade gosc-env, or choose another folder"
        )
    return False
