"""What a ``.vital`` file holds and whether it is whole, from the heads of its packets.

The vitaldb library decodes the values. It cannot say which tracks are empty without holding all in memory,
and it stops at damage without a word, so what it returns is held against this index.
"""

import gzip
import math
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple

from hypo_torch.errors import HypoError
from hypo_torch.records.record import MAX_WAVEFORM_FS
from hypo_torch.records.tables.limits import room_bytes

#: The library takes some hundred bytes for each packet. A day of surgery has about half as many.
MAX_PACKETS = 20_000_000

_TRACK, _VALUES, _DEVICE = 0, 1, 9
_WAVE, _NUMERIC = 1, 2
#: The bytes of a value, by format. Formats 1 and 2 are floats.
_WIDTHS = {1: 4, 2: 8, 3: 1, 4: 1, 5: 2, 6: 2, 7: 4, 8: 4}
#: The library takes a longer packet for damage, unless the file is packed.
_MAX_LOOSE_BYTES = 1_000_000
_BLOCK_BYTES, _HEAD_BYTES = 2**20, 2**12
#: A longer silence ends a run of packets.
_GAP_S = 60
_PACKET, _STAMP, _COUNT = struct.Struct("<BL"), struct.Struct("<HdH"), struct.Struct("<L")
#: After a track's unit: its range and colour on screen, rate, gain, offset, role and device.
_SCALE = struct.Struct("<12xfddxL")


class Definition(NamedTuple):
    """A track as it is declared. Its name starts with its device's."""

    name: str
    kind: int
    format: int
    unit: str
    fs: float
    gain: float
    offset: float

    @property
    def is_wave(self) -> bool:
        return self.kind == _WAVE

    @property
    def is_integer(self) -> bool:
        return self.format > 2


@dataclass
class Track:
    """A track that holds numbers.

    Attributes:
        runs: The start and stop of each run of packets, in the file's seconds.
        flaw: Why it cannot be read; "" if it can.
    """

    definition: Definition
    packets: int = 0
    runs: list[list[float]] = field(default_factory=list)
    flaw: str = ""


@dataclass
class Index:
    """The tracks that are not empty.

    Attributes:
        start_s: What the header says, in seconds since 1970; 0 if nothing.
        west_min: UTC less local time.
        packed: Whether each waveform is one packet, with its gaps filled.
        whole: False if the file is cut, or a packet is malformed.
    """

    start_s: float
    west_min: int
    packed: bool
    whole: bool
    tracks: list[Track] = field(default_factory=list)


def read_index(path: Path) -> Index:
    """Raises ``HypoError`` for a file that is too large, or so damaged that no value can be trusted."""
    try:
        size, whole = _unpacked_size(path)
        with gzip.open(path) as file:
            signature, length = struct.unpack("<4s4xH", file.read(10))
            if signature != b"VITA":
                raise gzip.BadGzipFile("it does not begin as one")
            header = struct.unpack_from("<h8xd8x?", file.read(length).ljust(27, b"\0"))
            index = Index(header[1], header[0], header[2], whole)
            _add_tracks(index, _packets(file, size - 10 - length, index.packed, path.name))
            return index
    except (gzip.BadGzipFile, zlib.error, struct.error, EOFError) as error:
        cause = "it ends inside its header" if isinstance(error, struct.error | EOFError) else error
        raise HypoError(
            f"{path.name} is no readable .vital file: {cause}.\nCopy or export it again."
        ) from error


def _unpacked_size(path: Path) -> tuple[int, bool]:
    """How many bytes can be unpacked, and whether that is all. Unpacking alone is fast, so it comes first."""
    size, room = 0, room_bytes(path)
    with gzip.open(path) as file, suppress(EOFError):
        while block := file.read1(_BLOCK_BYTES):
            if (size := size + len(block)) > room:
                raise _too_large(path.name, f"{room:,} bytes unpacked")
        return size, True
    return size, False


def _too_large(name: str, limit: str) -> HypoError:
    return HypoError(f"{name} is over the limit of {limit}.\nIf it is a real recording, save it in parts.")


def _packets(file: BufferedIOBase, left: int, packed: bool, name: str) -> Iterator[tuple[int, int, bytes]]:
    """Each packet's type, length and first bytes. Raises ``EOFError`` where the next cannot be found."""
    buffer, at = b"", 0
    for _ in range(MAX_PACKETS):
        if not left:
            return
        while len(buffer) - at < _HEAD_BYTES and len(buffer) - at < left:
            if not (block := file.read1(_BLOCK_BYTES)):
                raise EOFError
            buffer, at = buffer[at:] + block, max(0, at - len(buffer))
        kind, length = _PACKET.unpack_from(buffer, at)
        at, left = at + _PACKET.size, left - _PACKET.size - length
        if left < 0 or not length or (length > _MAX_LOOSE_BYTES and not packed):
            raise EOFError
        yield kind, length, buffer[at : at + min(length, _HEAD_BYTES)]
        at += length
    raise _too_large(name, f"{MAX_PACKETS:,} packets")


def _add_tracks(index: Index, packets: Iterator[tuple[int, int, bytes]]) -> None:
    devices: dict[int, str] = {}
    tracks: dict[tuple[int, Definition], Track] = {}
    by_number: dict[int, Track] = {}
    try:
        for kind, length, head in packets:
            if kind == _VALUES:
                skip, time_s, number = _STAMP.unpack_from(head)
                if track := by_number.get(number):
                    index.whole &= _add_packet(track, time_s, head, 2 + skip, length)
            elif kind == _TRACK:
                number, definition = _definition(head, devices)
                by_number[number] = tracks.setdefault((number, definition), Track(definition))
            elif kind == _DEVICE:
                model, at = _text(head, 4)
                devices[_COUNT.unpack_from(head)[0]] = _text(head, at)[0] or model
    except (EOFError, struct.error):
        index.whole = False
    namesakes = defaultdict(list)
    for track in tracks.values():
        namesakes[track.definition.name].append(track)
    for same in namesakes.values():
        if live := [track for track in same if track.packets]:
            clash = len(live) > 1 or len({track.definition for track in same}) > 1
            live[0].flaw = "several tracks have that name" if clash else _flaw(live[0].definition)
            index.tracks.append(live[0])


def _add_packet(track: Track, time_s: float, head: bytes, at: int, length: int) -> bool:
    """Count a packet whose values begin at ``at``. False if it is too short for them."""
    own, count, stop_s = track.definition, 1, time_s
    if own.kind == _WAVE:
        (count,), at = _COUNT.unpack_from(head, at), at + _COUNT.size
        stop_s += count / own.fs if own.fs > 0 else 0
    elif own.kind != _NUMERIC:
        return True
    if length < at + count * _WIDTHS.get(own.format, 0):
        return False
    track.packets += 1
    if track.runs and (run := track.runs[-1])[0] <= time_s and stop_s <= run[1] + _GAP_S:
        run[1] = max(run[1], stop_s)
    else:
        track.runs.append([time_s, stop_s])
    return True


def _definition(head: bytes, devices: dict[int, str]) -> tuple[int, Definition]:
    number, kind, value_format = struct.unpack_from("<HBB", head)
    name, at = _text(head, 4)
    # Older files leave out the later fields.
    head += bytes(_COUNT.size + _SCALE.size)
    unit, at = _text(head, at)
    fs, gain, offset, device = _SCALE.unpack_from(head, at)
    name = f"{devices[device]}/{name}" if device and device in devices else name
    return number, Definition(name, kind, value_format, unit, fs if kind == _WAVE else 0.0, gain, offset)


def _text(head: bytes, at: int) -> tuple[str, int]:
    end = at + _COUNT.size + _COUNT.unpack_from(head, at)[0]
    return head[at + _COUNT.size : end].decode(errors="ignore"), end


def _flaw(track: Definition) -> str:
    if track.is_wave and not 0 < track.fs <= MAX_WAVEFORM_FS:
        return f"its rate is {track.fs:g} Hz"
    if track.is_integer and not math.isfinite(track.gain + track.offset):
        return "its gain or offset is no number"
    # The library takes 32-bit integers for C's long, which is mostly wider.
    return "" if 1 <= track.format <= 6 else f"vitaldb cannot read values of format {track.format}"
