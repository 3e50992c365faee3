"""Messages to bits and back, losslessly. Bits are a string of "0" and "1"."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Unpack, get_args

from gosc_env.errors import MessageError
from gosc_env.options.config import Config, lists_options
from gosc_env.options.keywords import Options
from gosc_env.radio import messages
from gosc_env.radio.messages import COUNT_BITS, MOVE_BITS, SCORE_BITS, TYPE_BITS, Message, Record
from gosc_env.world.cells import Point

_TYPES = get_args(Message)
_MOVES = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))
_JUMP = len(_MOVES)
_Field = tuple[int, int]  # a value and its width


class _Reader:
    def __init__(self, bits: str) -> None:
        if set(bits) - {"0", "1"}:
            raise MessageError('bits must be a string of "0" and "1"')
        self.bits, self.left = bits, len(bits)

    def take(self, width: int) -> int:
        if width > self.left:
            raise MessageError("the message is cut short")
        first, self.left = len(self.bits) - self.left, self.left - width
        return int("0" + self.bits[first : first + width], 2)


@lists_options
class Codec:
    """The wire format under the `**options` of a `Config`, such as `Codec(grid_size=64)`."""

    def __init__(self, **options: Unpack[Options]) -> None:
        config = Config.from_options(**options)
        self._widths = messages.FieldWidths.of(config)
        self._size, self._radius = config.grid_size, config.widest_radius
        self._side, self._note_bits = 2 * self._radius + 1, config.note_bits

    def encode(self, message: Message) -> str:
        """Returns the bits of `message`, as a string of "0" and "1"."""
        bits = []
        for value, width in self._fields(message):
            if not 0 <= value < 1 << width:
                raise MessageError(
                    f"{value} does not fit the {width} bits that it has in {message}"
                )
            bits.append(f"{value:0{width}b}" if width else "")
        return "".join(bits)

    def decode(self, bits: str) -> Message:
        """Returns the message that the string `bits` encodes, or raises a `MessageError`."""
        reader = _Reader(bits)
        kind = reader.take(TYPE_BITS)
        if _TYPES[kind] is messages.Note and not self._note_bits:
            raise MessageError(f"there is no message type {kind} without note_bits")
        sender = reader.take(self._widths.header_bits - TYPE_BITS)
        message = self._read(_TYPES[kind], sender, reader)
        if reader.left:
            raise MessageError(f"{reader.left} bits follow the end of the message")
        return message

    def _fields(self, message: Message) -> Iterator[_Field]:
        if type(message) not in _TYPES:
            raise MessageError(f"expected one of the types in gosc_env.messages, not {message!r}")
        yield _TYPES.index(type(message)), TYPE_BITS
        yield message.sender, self._widths.header_bits - TYPE_BITS
        match message:
            case messages.Confirm(_, cell) | messages.Intent(_, cell):
                yield self._cell(cell)
            case messages.Evidence(_, records):
                yield from self._record_fields(records)
            case messages.Bundle(_, records, target):
                yield from self._record_fields(records)
                yield self._cell(target)
            case messages.Status(_, record, target):
                yield from (self._cell(record.position), self._cell(target))
                yield len(record.detections), self._widths.detection_count_bits
                yield from (self._offset(record.position, cell) for cell in record.detections)
            case messages.RawScan(_, position, scores):
                if len(scores) != self._side**2:
                    raise MessageError(f"a raw scan has {self._side**2} scores, not {len(scores)}")
                yield self._cell(position)
                yield from ((score, SCORE_BITS) for score in scores)
            case messages.Text(_, text):
                yield from ((byte, 8) for byte in text.encode())
            case messages.Note(_, bits):
                yield self._note_length(len(bits)) - 1, self._widths.note_length_bits
                if any(bit not in (0, 1) for bit in bits):
                    raise MessageError(f"a note holds only zeros and ones, not {bits}")
                yield from ((int(bit), 1) for bit in bits)

    def _note_length(self, length: int) -> int:
        if not 1 <= length <= self._note_bits:
            raise MessageError(f"a note has 1 to note_bits={self._note_bits} bits, not {length}")
        return length

    def _read(self, kind: type, sender: int, reader: _Reader) -> Message:
        if kind is messages.Text:
            text = bytes(reader.take(8) for _ in range(reader.left // 8)).decode()
            return messages.Text(sender, text)
        if kind is messages.Note:
            length = self._note_length(1 + reader.take(self._widths.note_length_bits))
            return messages.Note(sender, tuple(reader.take(1) for _ in range(length)))
        if kind is messages.Evidence:
            return messages.Evidence(sender, self._read_records(reader))
        if kind is messages.Bundle:
            return messages.Bundle(sender, self._read_records(reader), self._read_cell(reader))
        cell = self._read_cell(reader)
        if kind is messages.Status:
            target, count = self._read_cell(reader), reader.take(self._widths.detection_count_bits)
            seen = tuple(self._read_offset(cell, reader) for _ in range(count))
            return messages.Status(sender, Record(cell, seen), target)
        if kind is messages.RawScan:
            scores = tuple(reader.take(SCORE_BITS) for _ in range(self._side**2))
            return messages.RawScan(sender, cell, scores)
        return (messages.Confirm if kind is messages.Confirm else messages.Intent)(sender, cell)

    def _record_fields(self, records: Sequence[Record]) -> Iterator[_Field]:
        """Yields the first cell, two counts, a move or jump for each later record, detections."""
        if not records or records[0].gap != 1:
            raise MessageError("evidence needs a first record, and that has no gap to carry")
        yield self._cell(records[0].position)
        yield len(records), COUNT_BITS
        yield sum(len(record.detections) for record in records), COUNT_BITS
        for last, record in itertools.pairwise(records):
            move = (record.position[0] - last.position[0], record.position[1] - last.position[1])
            if record.gap == 1 and move in _MOVES:
                yield _MOVES.index(move), MOVE_BITS
            else:
                yield _JUMP, MOVE_BITS
                yield self._cell(record.position)
                yield record.gap, COUNT_BITS
        for index, record in enumerate(records):
            for cell in record.detections:
                yield index, (len(records) - 1).bit_length()
                yield self._offset(record.position, cell)

    def _read_records(self, reader: _Reader) -> tuple[Record, ...]:
        track = [(self._read_cell(reader), 1)]
        count, n_detections = reader.take(COUNT_BITS), reader.take(COUNT_BITS)
        if count == 0:
            raise MessageError("evidence counts no record")
        for _ in range(count - 1):
            move, (x, y) = reader.take(MOVE_BITS), track[-1][0]
            if move < _JUMP:
                track.append(((x + _MOVES[move][0], y + _MOVES[move][1]), 1))
            else:
                track.append((self._read_cell(reader), reader.take(COUNT_BITS)))
        seen: list[list[Point]] = [[] for _ in track]
        for _ in range(n_detections):
            index = reader.take((count - 1).bit_length())
            if index >= count:
                raise MessageError(f"a detection names record {index} of {count}")
            seen[index].append(self._read_offset(track[index][0], reader))
        return tuple(
            Record(at, tuple(cells), gap) for (at, gap), cells in zip(track, seen, strict=True)
        )

    def _cell(self, cell: Point) -> _Field:
        if len(cell) != 2 or not 0 <= min(cell) <= max(cell) < self._size:
            raise MessageError(f"cell {cell} is off the {self._size}×{self._size} grid")
        return cell[0] * self._size + cell[1], self._widths.cell_bits

    def _read_cell(self, reader: _Reader) -> Point:
        cell = divmod(reader.take(self._widths.cell_bits), self._size)
        self._cell(cell)  # the field has room for more numbers than the grid has cells
        return cell

    def _offset(self, position: Point, cell: Point) -> _Field:
        dx, dy = cell[0] - position[0], cell[1] - position[1]
        if max(abs(dx), abs(dy)) > self._radius:
            raise MessageError(f"cell {cell} is outside the footprint at {position}")
        return (dx + self._radius) * self._side + dy + self._radius, self._widths.offset_bits

    def _read_offset(self, position: Point, reader: _Reader) -> Point:
        dx, dy = divmod(reader.take(self._widths.offset_bits), self._side)
        return position[0] + dx - self._radius, position[1] + dy - self._radius
