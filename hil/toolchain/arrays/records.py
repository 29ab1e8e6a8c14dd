"""Reads and assigns the fields of records."""

from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import Any

from bcvm._errors import suggest
from bcvm.fsw.core.record import WORD_BYTES, Record, fields_of, members_of, word_of
from bcvm.hil.toolchain.arrays import choices, memory, working_copies
from bcvm.hil.toolchain.arrays.code import Code
from bcvm.hil.toolchain.arrays.scalars import cast
from bcvm.hil.toolchain.arrays.values import (
    BOOL,
    FLOAT,
    INT,
    Array,
    Choice,
    RecordView,
    Refused,
    describe,
    is_number,
    shape_of,
    strides_of,
)


def words(code: Code, record: RecordView) -> Array:
    names = [field["name"] for field in record.layout["fields"]]
    buffers = frozenset((owner, name) for owner in record.owners for name in names)
    size, pointer = record.layout["size"], record.pointer
    whole = Array(INT, (size,), (1,), pointer, pointer, buffers, record.locked)
    working_copies.leave_in_place(code, whole)
    return whole


def _field(record: RecordView, name: str) -> tuple[dict[str, Any], Any]:
    """Its layout, and its class if the task declares it."""
    fields = {field["name"]: field for field in record.layout["fields"]}
    if name not in fields:
        advice = suggest(name, fields)
        if hasattr(record.declared, name) and not hasattr(Record, name):
            advice = f"A field needs a type, as in `{name}: float = 0.0`."
        raise Refused(f"uses '{name}', which {record.layout['name']} lacks. {advice}")
    declared = fields_of(record.declared or Record).get(name)
    kind: Any = declared and declared.kind
    if fields[name].get("is_enum") and not issubclass(kind or int, Enum):
        mend = f"Annotate the argument with {record.layout['name']}."
        raise Refused(f"uses '{name}' without naming its enum. {mend}", final=True)
    return fields[name], kind or int


def _low_bytes(code: Code, words: Array) -> Array:
    """The byte of each word that holds a boolean: its first or its last, by the processor."""
    is_first = code.value(f"load i8, ptr {code.table(INT, [1])}")
    offset = code.value(f"select i1 {code.value(f'icmp eq i8 {is_first}, 1')}, i64 0, i64 7")
    pointer = code.value(f"getelementptr i8, ptr {words.pointer}, i64 {offset}")
    strides = tuple(WORD_BYTES * stride for stride in words.strides)
    return replace(words, kind=BOOL, strides=strides, pointer=pointer)


def _place(code: Code, record: RecordView, name: str) -> tuple[Any, bool]:
    """Where a field lies, and whether it reads as an array."""
    field, declared = _field(record, name)
    pointer = code.value(f"getelementptr i64, ptr {record.pointer}, i64 {field['offset']}")
    buffers = frozenset((owner, name) for owner in record.owners)
    if field["kind"]:
        declared = declared if issubclass(declared, Record) else None
        inner = replace(record, layout=field["kind"], pointer=pointer, declared=declared)
        return replace(inner, owners=buffers), False
    kind, shape = FLOAT if field["is_float"] else INT, tuple(field["shape"])
    array = Array(kind, shape, strides_of(shape), pointer, pointer, buffers, record.locked)
    code.beyond_numba |= "is_bool" in field or "is_enum" in field
    if field.get("is_bool") and shape:
        array = _low_bytes(code, array)
    array = working_copies.in_place_of(code, record, array)
    return array, bool(shape) and (field["is_array"] or record.arrays)


def to_copy(code: Code, arguments: Mapping[str, RecordView]) -> list[Array]:
    """The fields that earlier passes found to be worth a working copy."""
    names = (field for field, is_copied in code.earlier.copied.items() if is_copied)
    return [_place(code, arguments[owner], name)[0] for owner, name in names]


def _as_tuples(code: Code, place: Array, index: tuple[int, ...] = ()) -> Any:
    if len(index) == place.ndim:
        return memory.as_python(memory.get(code, place, index))
    return tuple(_as_tuples(code, place, (*index, n)) for n in range(place.shape[len(index)]))


def read(code: Code, record: RecordView, name: str) -> Any:
    place, is_array = _place(code, record, name)
    if is_array or isinstance(place, RecordView):
        return place
    (field, declared), value = _field(record, name), _as_tuples(code, place)
    if field.get("is_bool"):
        return cast(code, value, BOOL)
    if field.get("is_enum"):
        return Choice(dict(members_of(declared)), value)
    return replace(value, enum=declared) if issubclass(declared, Enum) else value


def _word_for(code: Code, record: RecordView, name: str, value: Any) -> Any:
    """A boolean or a member of an enum, as it is stored."""
    field, declared = _field(record, name)
    if field.get("is_bool") and not field["shape"] and is_number(value):
        return cast(code, value, BOOL)
    if not field.get("is_enum"):
        return value
    options = value.options.values() if isinstance(value, Choice) else [value]
    if not all(isinstance(option, declared) for option in options):
        mend = f"Give it one, such as {declared.__name__}.{next(iter(declared)).name}."
        raise Refused(
            f"assigns {describe(value)} to '{name}', which holds a {declared.__name__}. {mend}"
        )
    if not isinstance(value, Choice):
        return word_of(value)
    return (
        value.code if value.options == members_of(declared) else choices.each(code, value, word_of)
    )


def write(code: Code, record: RecordView, name: str, value: Any) -> None:
    place, is_array = _place(code, record, name)
    uses_arrays = code.uses_arrays
    if isinstance(place, RecordView):
        if not isinstance(value, RecordView) or value.layout != place.layout:
            raise Refused(f"gives {describe(value)} in place of {describe(place)}. Set its fields.")
        memory.assign(code, words(code, place), words(code, value))
        code.uses_arrays = uses_arrays
        return
    given = memory.operand(code, _word_for(code, record, name, value))
    if not is_array and shape_of(given) != place.shape:
        have, want = (f"shape {s}" if s else "a number" for s in (shape_of(given), place.shape))
        mend = "Index, slice or reshape it to match."
        if isinstance(value, tuple) and given.size == 2 * place.size:
            mend = "+ joins two tuples: wrap one in np.array."
        code.uses_arrays = uses_arrays or isinstance(value, Array)
        raise Refused(f"assigns {have} to '{name}', which holds {want}. {mend}")
    working_copies.note_assignment(code, record, place)
    memory.assign(code, place, given)
    if isinstance(value, tuple) and not is_array:
        code.uses_arrays = uses_arrays
