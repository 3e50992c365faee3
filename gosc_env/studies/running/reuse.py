"""Decides which stored rows a run may reuse, and says why it does not reuse the others."""

import dataclasses
import uuid
from collections.abc import Iterable

from gosc_env.provenance import digest, engine_digest
from gosc_env.studies.running.plan import Notify, OperatingPoint
from gosc_env.studies.running.store import Origin, Store

_MOST_NAMED = 5


def assign_keys(
    points: Iterable[OperatingPoint], store: Store, note: Notify
) -> dict[str, OperatingPoint]:
    """Map each planned key to its point, rekeyed to the stored rows that belong to it."""
    origins: dict[str, list[Origin]] = {}
    for origin in store.origins():
        origins.setdefault(origin.planned, []).append(origin)
        origins.setdefault(origin.place, []).append(origin)
    assigned, unexplained = {}, store.without_origin()
    reasons: dict[str, dict[str, None]] = {}
    for point in points:
        candidates = origins.get(point.key, [])
        key = next((c.key for c in candidates if not point.identity.changes(c.record)), None)
        played = [origin for origin in origins.get(point.place, []) if origin.played]
        if reason := None if key else _reason(point, played, point.name in unexplained):
            reasons.setdefault(reason, {})[point.name] = None
        fresh = digest(point.key, uuid.uuid4().hex) if candidates else point.key
        assigned[point.key] = dataclasses.replace(point, key=key or fresh)
    store.add_points(assigned)
    for reason, names in reasons.items():
        note(f"{', '.join(names)}: {reason}.")
    return assigned


def _reason(point: OperatingPoint, played: list[Origin], from_older_release: bool) -> str | None:
    if problem := point.identity.unreadable:
        return (
            f"every run plays it again, because {problem}. To resume, give the class that holds "
            "this a fingerprint() method, returning a string that changes whenever this does"
        )
    if played:
        names = min((_changes(point, origin) for origin in played), key=len)
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        return f"{', '.join(names[:_MOST_NAMED])}{more} changed, so its old rows are not reused"
    return "gosc-env changed, so its old rows are not reused" if from_older_release else None


def _changes(point: OperatingPoint, origin: Origin) -> list[str]:
    return ["gosc-env"] * (origin.engine != engine_digest()) + point.identity.changes(origin.record)
