"""Blocks as they arrive, and the arrays of the whole map that they make at the end.

The numbers of each point stay in memory. The profiles do too, unless the map is large: then they are
read back from the checkpoint's records, a chunk at a time.
"""

import math
import sys
import uuid
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...continuation.family import Seed
from ...continuation.points import Points, failed
from ...results.checkpoint import Checkpoint
from ...space.grid import Array
from ...space.space import Space
from .plan import Layout, spread

CHUNK_NODES = 2**20  # in a chunk of a lazy U: 8 MB if real, so few tasks and little memory in each
TEXT_BYTES = 2**24  # above this, reasons are shared Python strings in place of text padded to one width


class _Entry(NamedTuple):
    positions: Array
    points: Points
    record: str


class Store:
    """Where two blocks of a family hold the same position, the later one counts."""

    def __init__(self, layout: Layout, space: Space, disk: Checkpoint | None) -> None:
        """`disk` has the profiles. With None they are kept here."""
        self.layout, self.space, self.disk = layout, space, disk
        self._entries: dict[int, list[_Entry]] = defaultdict(list)
        self._complex = False

    def add(self, family: int, positions: Array, points: Points, record: str) -> None:
        if not len(positions):
            return
        self._complex |= points["U"].dtype.kind == "c"
        kept = {name: column for name, column in points.items() if name != "U" or self.disk is None}
        kept["reason"] = np.array(list(map(sys.intern, points["reason"].tolist())), object)
        self._entries[family].append(_Entry(positions, kept, record))

    def give_up(self, family: int, reason: str) -> int:
        """Mark the points that a family still lacks, and count them."""
        lacking = np.ones(len(self.layout.values), bool)
        for entry in self._entries[family]:
            lacking[entry.positions] = False
        blank = failed(self.space, 1, "not_converged", "") | {"segment": np.array([-1])}
        blank["reason"] = np.array([reason], object)
        if self.disk is not None:
            del blank["U"]
        if count := int(lacking.sum()):
            points = {name: np.broadcast_to(row, (count, *row.shape[1:])) for name, row in blank.items()}
            self._entries[family].append(_Entry(np.flatnonzero(lacking), points, ""))
        return count

    def is_empty(self, family: int) -> bool:
        return all(np.isnan(entry.points["N"]).all() for entry in self._entries[family])

    def seeds(self, family: int, count: int) -> list[Seed]:
        """Solutions that are `ok`, spread along the family's first segment, the innermost first."""
        found = sorted(
            (self.layout.values[entry.positions[row]], number, row)
            for number, entry in enumerate(self._entries[family])
            for row in np.flatnonzero((entry.points["status"] == "ok") & (entry.points["segment"] == 0))
        )
        seeds = []
        for j in sorted(spread(np.arange(len(found)), count), key=lambda j: abs(2 * j + 1 - len(found))):
            _, number, row = found[j]
            positions, points, record = self._entries[family][number]
            U = (points["U"] if self.disk is None else _profiles(self.disk, record))[row]
            numbers = {name: column[row] for name, column in points.items() if column.dtype.kind == "f"}
            seeds.append(Seed(int(positions[row]), numbers | {"U": U.copy()}))
        return seeds

    def points(self) -> Points:
        """One row for each point of the map, with no U if that is on disk."""
        entries = list(self._rows())
        count = self.layout.count
        points = {name: column for _, entry in entries for name, column in entry.points.items()}
        if len(entries) > 1 or not points["N"].flags.writeable:
            for name, first in points.items():
                dtype = np.result_type(*{entry.points.get(name, first).dtype for _, entry in entries})
                points[name] = column = np.empty((count, *first.shape[1:]), dtype)
                for rows, entry in entries:
                    column[rows] = entry.points.get(name, np.nan)  # a failed point may lack a measure
        if 4 * count * max(map(len, set(points["reason"]))) <= TEXT_BYTES:
            points["reason"] = points["reason"].astype(str)
        return points

    def lazy_profiles(self) -> Any:
        """U as a dask array, with the axes (*across, along, *space)."""
        import dask.array

        assert self.disk is not None
        shape = (*self.layout.shape, len(self.layout.values))
        records: list[str] = []
        record, row = np.full((2, math.prod(shape)), -1, np.int32)
        for rows, entry in self._rows():
            if entry.record:
                record[rows], row[rows] = len(records), np.arange(len(rows))
                records.append(entry.record)
        dtype = np.dtype(complex if self._complex else float)
        reader = _Reader(
            self.disk, records, record.reshape(shape), row.reshape(shape), self.space.shape, dtype
        )
        chunks, room = list(self.space.shape), max(CHUNK_NODES // self.space.size, 1)
        for length in reversed(shape):
            chunks.insert(0, min(length, room))
            room = max(room // length, 1)
        name, meta = f"profiles-{uuid.uuid4().hex}", np.empty((0,) * reader.ndim, dtype)
        return dask.array.from_array(reader, tuple(chunks), name=name, fancy=False, meta=meta)

    def _rows(self) -> Iterator[tuple[Array, _Entry]]:
        for family, entries in sorted(self._entries.items()):
            for entry in entries:
                yield family * len(self.layout.values) + entry.positions, entry


class _Reader:
    """The profiles on disk as an array that can be sliced. Each point is a `row` of a `record`, or −1."""

    def __init__(
        self,
        disk: Checkpoint,
        records: list[str],
        record: Array,
        row: Array,
        space: tuple[int, ...],
        dtype: Any,
    ) -> None:
        self._disk, self._records, self._record, self._row, self._space = disk, records, record, row, space
        self.shape, self.ndim, self.dtype = record.shape + space, record.ndim + len(space), dtype

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        points, space = key[: self._record.ndim], key[self._record.ndim :]
        record, row = np.asarray(self._record[points]), np.asarray(self._row[points])
        U = np.full(record.shape + self._space, np.nan, self.dtype)
        for number in np.unique(record[record >= 0]):
            U[record == number] = _profiles(self._disk, self._records[number])[row[record == number]]
        return np.array(U[(slice(None),) * record.ndim + space], order="C", copy=None)


def _profiles(disk: Checkpoint, record: str) -> Array:
    if (arrays := disk.read(record, only="U")) is None:
        raise OSError(
            f"This map's profiles are read from {disk.folder}, where {record}.npz is missing or damaged. "
            "Run the sweep again; with the same checkpoint it redoes only what is missing. If the workers of "
            'a cluster cannot see that folder, use .compute(scheduler="synchronous").'
        )
    return arrays["U"]
