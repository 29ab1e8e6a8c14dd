"""telemetry.arrow: an Arrow IPC stream of flat columns, whole up to its last batch."""

import json
from collections.abc import Iterator, Sequence
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bcvm._errors import InputError, RigError
from bcvm.fsw.core.record import WORD_BYTES, Ints, members_of
from bcvm.hil.layout.signals import Signal
from bcvm.hil.record.append import AppendFile
from bcvm.hil.record.folder import FORMAT
from bcvm.plant.actuators.nozzle import Nozzle
from bcvm.plant.core.part import Actuator

_END_OF_STREAM = b"\xff\xff\xff\xff\x00\x00\x00\x00"


def names_of(column: Signal) -> dict[int, str]:
    """An enumeration's names, spelt as in scenario files. Empty for any other column."""
    kind = column.field.kind
    members = members_of(kind) if issubclass(kind, Enum) else {}
    return {word: member.name.lower() for word, member in members.items()}


def _field(column: Signal) -> Any:
    metadata = {"unit": column.unit}
    if names := names_of(column):
        metadata["names"] = json.dumps(names)
    return pa.field(column.name, pa.float64() if column.is_float else pa.int64(), False, metadata)


def _thruster(nozzle: Nozzle) -> dict[str, Any]:
    return {
        "name": nozzle.name,
        "column": nozzle.output or nozzle.level,
        "full": nozzle.full,
        "position_m": nozzle.position_B_m,
        "direction": nozzle.direction_B,
        "couple": nozzle.couple,
    }


def schema_of(columns: Sequence[Signal], actuators: Sequence[Actuator] = ()) -> Any:
    metadata = {"format": str(FORMAT)}
    if thrusters := [_thruster(item) for item in actuators if isinstance(item, Nozzle)]:
        metadata["thrusters"] = json.dumps(thrusters)
    return pa.schema(list(map(_field, columns)), metadata)


class TelemetryWriter:
    """A batch is a header that depends only on its length, and then the columns end to end."""

    def __init__(
        self, path: Path, columns: Sequence[Signal], actuators: Sequence[Actuator] = ()
    ) -> None:
        self._schema = schema_of(columns, actuators)
        offsets = np.array([column.offset for column in columns])
        self._runs = np.split(offsets, np.flatnonzero(np.diff(offsets) != 1) + 1)
        self._batch, self._rows = np.zeros(0, np.uint8), 0
        self._file = AppendFile(path)
        self._file.write(self._schema.serialize())

    def lay_out(self, rows: int) -> None:
        """Have Arrow make a batch of this length, to be filled again and again."""
        zeros = [None, pa.py_buffer(bytes(rows * WORD_BYTES))]
        arrays = [pa.Array.from_buffers(kind, rows, zeros, 0) for kind in self._schema.types]
        batch = pa.RecordBatch.from_arrays(arrays, schema=self._schema)
        message = batch.serialize(pa.system_memory_pool())  # Arrow's own pool keeps what it frees
        if pa.ipc.read_message(message).body.size != len(arrays) * rows * WORD_BYTES:
            raise RigError(f"pyarrow {pa.__version__} pads its columns. Install another release.")
        self._batch, self._rows = np.frombuffer(message, np.uint8), rows

    def write(self, rows: Ints) -> None:
        if len(rows) != self._rows:
            self.lay_out(len(rows))
        body = self._batch[-len(self._schema) * len(rows) * WORD_BYTES :]
        columns = body.view(np.int64).reshape(-1, len(rows))
        for run in self._runs:
            columns[: len(run)] = rows[:, run[0] : run[-1] + 1].T
            columns = columns[len(run) :]
        self._file.write(self._batch)

    def close(self) -> None:
        self._file.close(_END_OF_STREAM)


class TelemetryReader:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            with path.open("rb") as file:
                self.schema = pa.ipc.open_stream(file).schema
        except (OSError, pa.ArrowException):
            raise InputError(f"{path}: is missing or holds no telemetry.") from None
        if absent := [name for name in ("cycle", "time_s") if name not in self.schema.names]:
            raise InputError(f"{path}: has no {absent[0]} column, so it is not a run's telemetry.")

    def unit(self, column: str) -> str:
        return str((self.schema.field(column).metadata or {}).get(b"unit", b"").decode())

    def names(self, column: str) -> dict[int, str]:
        """By value, if the column is an enumeration. The first release stored none."""
        names = (self.schema.field(column).metadata or {}).get(b"names", b"{}")
        return {int(value): name for value, name in json.loads(names).items()}

    def thrusters(self) -> list[dict[str, Any]]:
        return list(json.loads((self.schema.metadata or {}).get(b"thrusters", b"[]")))

    def batches(self) -> Iterator[Any]:
        """Stops quietly at a batch that a kill cut short."""
        with self._path.open("rb") as file:
            try:
                yield from pa.ipc.open_stream(file)
            except (OSError, pa.ArrowException):
                return

    def table(self) -> Any:
        return pa.Table.from_batches(list(self.batches()), self.schema)
