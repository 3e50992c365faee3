"""The messages that agents send, and the widths of their fields."""

from dataclasses import dataclass

from gosc_env.options.config import Config
from gosc_env.world.cells import Point

TYPE_BITS = 3
MOVE_BITS = 3
COUNT_BITS = 8  # records or detections in evidence, and the slots that a jump spans
SCORE_BITS = 8
MAX_COUNT = 2**COUNT_BITS - 1


@dataclass(frozen=True)
class FieldWidths:
    header_bits: int
    cell_bits: int
    offset_bits: int
    detection_count_bits: int
    note_length_bits: int

    @classmethod
    def of(cls, config: Config) -> "FieldWidths":
        footprint = (2 * config.widest_radius + 1) ** 2
        return cls(
            header_bits=TYPE_BITS + max(5, (config.n_agents - 1).bit_length()),
            cell_bits=(config.grid_size**2 - 1).bit_length(),
            offset_bits=(footprint - 1).bit_length(),
            detection_count_bits=max(5, footprint.bit_length()),
            note_length_bits=max(config.note_bits - 1, 0).bit_length(),
        )


@dataclass(frozen=True)
class Record:
    """One look: where from, and the cells with a detection, in sorted order."""

    position: Point
    detections: tuple[Point, ...] = ()
    gap: int = 1  # slots since the previous record of the same message


@dataclass(frozen=True)
class Confirm:
    sender: int
    cell: Point


@dataclass(frozen=True)
class Intent:
    sender: int
    target: Point


@dataclass(frozen=True)
class Evidence:
    sender: int
    records: tuple[Record, ...]


@dataclass(frozen=True)
class Bundle:
    sender: int
    records: tuple[Record, ...]
    target: Point


@dataclass(frozen=True)
class Status:
    """The structured update of the semantic baseline."""

    sender: int
    record: Record
    target: Point


@dataclass(frozen=True)
class RawScan:
    sender: int
    position: Point
    scores: tuple[int, ...]  # 0 to 255 for each cell of the footprint, x-major


@dataclass(frozen=True)
class Text:
    """English. `gosc_env.radio.english` writes and reads it."""

    sender: int
    text: str


@dataclass(frozen=True)
class Note:
    """Free content: from 1 to `note_bits` zeros and ones."""

    sender: int
    bits: tuple[int, ...]


Message = Confirm | Intent | Evidence | Bundle | Status | RawScan | Text | Note
