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
    """One slot's sensing: the drone's `position`, and the sorted cells of its `detections`."""

    position: Point
    detections: tuple[Point, ...] = ()
    gap: int = 1  # slots since the previous record of the same message


@dataclass(frozen=True)
class Confirm:
    """Says that the agent `sender` has confirmed a survivor at the (x, y) `cell`."""

    sender: int
    cell: Point


@dataclass(frozen=True)
class Intent:
    """Says that the agent `sender` is flying to the (x, y) `target`."""

    sender: int
    target: Point


@dataclass(frozen=True)
class Evidence:
    """Carries sensing `records` of the agent `sender`, the oldest first."""

    sender: int
    records: tuple[Record, ...]


@dataclass(frozen=True)
class Bundle:
    """Carries a `sender`'s `records`, as `Evidence` does, and its `target`, as `Intent` does."""

    sender: int
    records: tuple[Record, ...]
    target: Point


@dataclass(frozen=True)
class Status:
    """Carries one `record` and the `target` of the `sender`. The semantic baseline sends it."""

    sender: int
    record: Record
    target: Point


@dataclass(frozen=True)
class RawScan:
    """Carries the sensor's `scores` as the agent `sender` read them at the (x, y) `position`."""

    sender: int
    position: Point
    scores: tuple[int, ...]  # 0 to 255 for each cell of the footprint, x-major


@dataclass(frozen=True)
class Text:
    """Carries a `sender`'s English `text`, from `write_status` or `write_confirmation`."""

    sender: int
    text: str


@dataclass(frozen=True)
class Note:
    """Carries a `sender`'s free content: `bits` is from 1 to `note_bits` zeros and ones."""

    sender: int
    bits: tuple[int, ...]


# A type's place here is its number on the wire.
Message = Confirm | Intent | Evidence | Bundle | Status | RawScan | Text | Note
