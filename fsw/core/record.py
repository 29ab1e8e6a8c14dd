"""Fixed-layout records, declared once as annotated classes.

Every value fills one 8-byte word, a float64 or an int64, so a record has no padding and any
run of records can be copied, checked or recorded as plain words. A field is one of:

- `float`, `int`, `bool`, or an `Enum` such as an `IntEnum`;
- a tuple of floats, such as `Vec3`, `Quat` or `Mat3`, read and assigned whole. It takes an array
  too, and reads as one under `@task(arrays=True)`;
- `Annotated[Floats, Shape(3, "wheels")]` (or `Ints`, or `Bools`): an array, changed in place.
  A named dimension takes its length when the record is built;
- another record.

Fields behave the same in plain Python as in compiled code.
"""

import functools
import inspect
import itertools
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, Flag
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    TypeAlias,
    TypeVar,
    get_args,
    get_origin,
)

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
"""An array of floats. As a field, write `Annotated[Floats, Shape(3)]`."""
Ints: TypeAlias = NDArray[np.int64]
"""An array of integers. As a field, write `Annotated[Ints, Shape(3)]`."""
Bools: TypeAlias = NDArray[np.bool_]
"""An array of booleans. As a field, write `Annotated[Bools, Shape(3)]`."""
WORD_BYTES = 8
_FLOAT = np.dtype(np.float64)


class Shape:
    """The dimensions of an array field: numbers, or names to be sized later."""

    def __init__(self, *dimensions: int | str) -> None:
        self.dimensions = dimensions


@functools.cache
def members_of(kind: type[Enum]) -> dict[int, Enum]:
    """Each member by the word that stands for it: its value, or else its place from 0."""
    is_numbered = all(isinstance(member.value, int) for member in kind)
    return {int(member.value) if is_numbered else n: member for n, member in enumerate(kind)}


def word_of(member: Enum) -> int:
    return next(word for word, other in members_of(type(member)).items() if other is member)


@dataclass(frozen=True)
class Field:
    """One field of a record. Offsets and sizes count words."""

    name: str
    kind: type  # float, int, bool, an Enum or a Record
    shape: tuple[Any, ...] = ()
    is_array: bool = False
    offset: int = 0

    @functools.cached_property
    def size(self) -> int:
        return size_of(self.kind) if issubclass(self.kind, Record) else math.prod(self.shape)

    @functools.cached_property
    def _is_record(self) -> bool:
        return issubclass(self.kind, Record)

    @functools.cached_property
    def _vector(self) -> struct.Struct | None:
        """For a flat field of floats: several times quicker than numpy on so few numbers."""
        flat = self.kind is float and len(self.shape) == 1
        return struct.Struct(f"{self.size}d") if flat else None

    def __get__(self, record: "Record | None", owner: type) -> Any:
        if record is None:
            return self
        words = record._floats if self.kind is float else record._ints
        if not (self.shape or self._is_record):
            word: Any = words.item(self.offset)
            if self.kind is float or self.kind is int:
                return word
            # A fault, or a field with no default, may leave a word that is no member's.
            return bool(word) if self.kind is bool else members_of(self.kind).get(word, word)
        values = words[self.offset : self.offset + self.size]
        if self.kind is bool:
            return values.view(bool)[::WORD_BYTES].reshape(self.shape)  # each word's low byte
        if self._is_record:
            return view(self.kind, values)  # type: ignore[arg-type]
        if self.is_array:
            return values.reshape(self.shape)
        if len(self.shape) == 1:
            return tuple(values.tolist())
        return tuple(map(tuple, values.reshape(self.shape).tolist()))

    def __set__(self, record: "Record", value: Any) -> None:
        words = record._floats if self.kind is float else record._ints
        if self.kind is bool:
            value = np.asarray(value, bool)
        elif isinstance(value, Enum) and isinstance(value, self.kind) and self.kind is not float:
            value = value if isinstance(value, int) else word_of(value)
        if not self.shape:
            if self._is_record:
                words[self.offset : self.offset + self.size] = value._ints[: self.size]
            else:
                words[self.offset] = value
        elif type(value) is tuple and self._vector and len(value) == self.size:
            self._vector.pack_into(words, self.offset * WORD_BYTES, *value)  # type: ignore[arg-type]
        else:
            words[self.offset : self.offset + self.size].reshape(self.shape)[...] = value


def _declare(owner: str, name: str, hint: Any) -> Field:
    if get_origin(hint) is Annotated and isinstance(hint.__metadata__[0], Shape):
        kind = {Ints: int, Bools: bool}.get(hint.__origin__, float)
        return Field(name, kind, hint.__metadata__[0].dimensions, is_array=True)
    shape: tuple[int, ...] = ()
    while get_origin(hint) is tuple and len(set(get_args(hint))) == 1:
        shape, hint = (*shape, len(get_args(hint))), get_args(hint)[0]
    is_class = isinstance(hint, type) and not issubclass(hint, Flag)
    scalar = hint in (int, bool) or (is_class and issubclass(hint, Enum | Record))
    if hint is float or (scalar and not shape):
        return Field(name, hint, shape)
    raise TypeError(
        f"{owner}.{name}: a field is a float, an int, a bool, an Enum, a tuple of floats, "
        "a record, or an array such as Annotated[Floats, Shape(3, 3)], with Shape and "
        "Floats, Ints or Bools from bcvm"
    )


def _shape(value: Any) -> tuple[int, ...]:
    if type(value) is np.ndarray:
        return tuple(value.shape)
    flat = type(value) is tuple and value and type(value[0]) is float
    return (len(value),) if flat else np.shape(value)


class _Closed(type):
    """Gives records no instance dictionary, so that a misspelt field is an error."""

    def __new__(cls, name: str, bases: tuple[type, ...], body: dict[str, Any]) -> "_Closed":
        body.setdefault("__slots__", ())
        return super().__new__(cls, name, bases, body)


R = TypeVar("R", bound="Record")


class Record(metaclass=_Closed):
    """Base of all records. Fields start at their class default, or else at zero."""

    __slots__ = ("_floats", "_ints")
    _floats: Floats
    _ints: Ints
    _fields: ClassVar[dict[str, Field]] = {}
    _defaults: ClassVar[dict[str, Any]] = {}
    _open: ClassVar[tuple[str, ...]] = ()
    _sizes: ClassVar[dict[str, int]] = {}
    _size: ClassVar[int] = 0
    _arrays: ClassVar[tuple[str, ...]] = ()
    _plain: ClassVar[dict[str, tuple[int, struct.Struct | None]]] = {}  # floats, and flat vectors

    def __init_subclass__(cls) -> None:
        fields, cls._defaults = dict(cls._fields), dict(cls._defaults)
        for name, hint in inspect.get_annotations(cls, eval_str=True).items():
            fields[name] = _declare(cls.__name__, name, hint)
            if name in vars(cls):
                cls._defaults[name] = vars(cls)[name]
            elif issubclass(fields[name].kind, Record):
                cls._defaults[name] = fields[name].kind()
        cls._fields, cls._size, cls._open = {}, 0, ()
        for name, field in fields.items():
            shape = tuple(cls._sizes.get(length, length) for length in field.shape)
            cls._open += tuple(length for length in shape if isinstance(length, str))
            cls._fields[name] = placed = replace(field, shape=shape, offset=cls._size)
            cls._size += 0 if cls._open else placed.size
            setattr(cls, name, placed)
        cls._arrays = tuple(name for name, field in cls._fields.items() if field.is_array)
        cls._plain = {
            name: (field.offset, field._vector)
            for name, field in cls._fields.items()
            if field.kind is float and len(field.shape) <= 1 and not cls._open
        }
        if cls._open:  # the others are made quicker without
            cls.__new__ = _new_sized  # type: ignore[assignment,method-assign]

    def __init__(self, **values: Any) -> None:
        self._ints = ints = _defaults_of(type(self)).copy()
        self._floats = floats = ints.view(_FLOAT)
        plain = self._plain
        for name, value in values.items():  # the usual fields directly: campaigns make many
            offset, vector = plain.get(name, (-1, None))
            if offset >= 0 and vector is None:
                floats[offset] = value
            elif vector and type(value) is tuple and len(value) * WORD_BYTES == vector.size:
                vector.pack_into(floats, offset * WORD_BYTES, *value)  # type: ignore[arg-type]
            else:
                setattr(self, name, value)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={getattr(self, name)!r}" for name in self._fields)
        return f"{type(self).__name__}({values})"


class Parameters(Record):
    """Set before cycle 0 and only read afterwards."""


class State(Record):
    """Kept from cycle to cycle, and not recorded."""


class Message(Record):
    """Written by one task for others to read. Recorded as telemetry."""


class Measurement(Message):
    """A message from a sensor. One that was never written reads as invalid."""

    valid: int  # 1 if the sample may be used, else 0
    sample_cycle: int  # the cycle in which the sample was taken

    if TYPE_CHECKING:  # `In[Measurement]` also has the fields that a scenario's sensor gives it

        def __getattr__(self, name: str) -> Any: ...


class Command(Message):
    """A message to an actuator. Its starting value is the actuator's safe setting."""


class Metrics(Record):
    """Figures that requirements can bound. NaN stands for undefined."""


def sized(kind: type[R], sizes: Mapping[str, int]) -> type[R]:
    """The record type with its named dimensions given lengths."""
    if not kind._open:
        return kind
    if missing := set(kind._open) - set(sizes):
        raise TypeError(f"{kind.__name__} needs a length for {', '.join(sorted(missing))}")
    lengths = tuple((name, sizes[name]) for name in sorted(set(kind._open)))
    return _sized(kind, lengths)


def _new_sized(kind: Any, **values: Any) -> Any:
    if kind._open:
        shapes = [(name, _shape(values[name])) for name in kind._arrays if name in values]
        kind = _sized_for(kind, *shapes)
    return object.__new__(kind)


@functools.cache
def _sized_for(kind: Any, *shapes: tuple[str, tuple[int, ...]]) -> Any:
    """`shapes` are those of the arrays given for its fields."""
    pairs = (zip(kind._fields[name].shape, shape, strict=False) for name, shape in shapes)
    return sized(kind, dict(itertools.chain(*pairs)))


@functools.cache
def _sized(kind: type[Record], lengths: tuple[tuple[str, int], ...]) -> type:
    body = {"_sizes": dict(lengths), "__doc__": kind.__doc__, "__module__": kind.__module__}
    return _Closed(kind.__name__, (kind,), body)


@functools.cache
def _defaults_of(kind: type[Record]) -> Ints:
    record = view(kind, np.zeros(kind._size, np.int64))
    for name, field in kind._fields.items():
        if issubclass(field.kind, Enum) and not issubclass(field.kind, int):
            members = members_of(field.kind)
            setattr(record, name, members.get(0, next(iter(members.values()), 0)))
    for name, value in kind._defaults.items():
        setattr(record, name, value)
    return record._ints


def view(kind: type[R], words: Ints) -> R:
    """A record that reads and writes existing memory, from its first word on."""
    record = object.__new__(kind)
    record._ints = words
    record._floats = words.view(_FLOAT)
    return record


@functools.cache
def _with_arrays(kind: type[Record]) -> type[Record]:
    twin: Any = _Closed(kind.__name__, (kind,), {"__module__": kind.__module__})
    for name, field in kind._fields.items():
        if issubclass(field.kind, Record):
            setattr(twin, name, replace(field, kind=_with_arrays(field.kind)))
        elif field.shape:
            setattr(twin, name, replace(field, is_array=True))
    return twin  # type: ignore[no-any-return]


def array_view(record: R) -> R:
    """The same memory, with each vector field read as an array."""
    return view(_with_arrays(type(record)), record._ints)  # type: ignore[return-value]


def fields_of(kind: type[Record]) -> Mapping[str, Field]:
    return kind._fields


def defaults_of(kind: type[Record]) -> Mapping[str, Any]:
    return kind._defaults


def size_of(kind: type[Record]) -> int:
    """The record's length in words."""
    return kind._size


def sizes_of(kind: type[Record]) -> Mapping[str, int]:
    """The lengths that the record's named dimensions were given."""
    return kind._sizes


_LINE_WORDS = 8  # one cache line


def whole_lines(words: int) -> int:
    return -(-words // _LINE_WORDS) * _LINE_WORDS
