"""Finds everything that a function's compiled form depends on, and fingerprints it.

numba's own cache keeps stale code when a callee in another file changes. This fingerprint covers
every function reached and the value of every constant they name, so an edit recompiles just the
tasks that it can affect. The compiler refuses a task that reaches code by any other route.
"""

import dataclasses
import enum
import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from types import CodeType, EllipsisType, FunctionType, MethodType, ModuleType, NoneType
from typing import Any

import numpy as np

from bcvm.fsw.core.caps import cap_of
from bcvm.fsw.core.record import Record, fields_of
from bcvm.fsw.core.task import Function, body_of, role_of
from bcvm.hil.toolchain import from_scipy
from bcvm.hil.toolchain.attributes import (
    ABSENT,
    UNSPOKEN,
    attribute_of,
    has_attributes,
    is_helper,
    is_library,
    names_among,
)
from bcvm.hil.toolchain.form_cache import source_forms
from bcvm.hil.toolchain.globals_used import codes_in, dotted_globals, lines_in, possible_attributes
from bcvm.hil.toolchain.ports import ports_of
from bcvm.hil.toolchain.source_form import source_lines

_PLAIN = (int, float, complex, str, bytes, range, slice, NoneType, EllipsisType, np.dtype)
_DATA = (*_PLAIN, tuple, np.ndarray, np.generic)


def _is_numbas(value: object) -> bool:
    return type(value).__module__.startswith("numba.")


@dataclass(frozen=True, eq=False)
class Decorated:
    """A helper that its author gave to numba. Of their options, only the signatures count."""

    wrapper: Any
    function: FunctionType
    signatures: tuple[Any, ...]


def decorated_by_numba(value: Any) -> Decorated | None:
    if type(value).__name__ == "DUFunc":
        inner = value._dispatcher
        return Decorated(value, inner.py_func, tuple(inner.overloads) if value._frozen else ())
    if type(value).__name__ == "CPUDispatcher":
        fixed = () if value._can_compile else value.nopython_signatures
        return Decorated(value, value.py_func, tuple(fixed))
    return None


class Reach:
    """What one function can call, and digests of all that it depends on.

    `digest` is of the bytecode, and keys the cache. `opaque` names what could not be read.
    """

    def __init__(self, function: Function) -> None:
        self.functions: list[FunctionType] = []
        self.decorated: list[Decorated] = []
        self.opaque: list[str] = []
        self.arrays: list[np.ndarray[Any, Any]] = []
        self.largest_constant_bytes = 0
        self._values = hashlib.sha256()
        self._bytecode = hashlib.sha256()
        self._lines: list[list[str]] = []  # as they were imported, whatever is edited later
        self._containers: list[object] = []
        self._handed: list[ModuleType] = []
        self._objects: dict[int, Any] = {}
        self._visit(function)
        for port in ports_of(function) if role_of(function) else ():
            self._visit_enums_of(port.kind or Record)
        self._visit_attributes()
        self.digest = hashlib.sha256(self._bytecode.digest() + self._values.digest()).hexdigest()

    @functools.cached_property
    def source_digest(self) -> str:
        """Of the source and the constants: the same on any Python, and in any file."""
        codes = [function.__code__ for function in self.functions]
        forms = source_forms(list(zip(codes, self._lines, strict=True)))
        return hashlib.sha256(forms + self._values.digest()).hexdigest()

    def _note(self, *facts: object) -> None:
        self._values.update(ascii(facts).encode())

    def _hand(self, value: Any) -> None:
        if has_attributes(value) and not _is_numbas(value):
            self._objects.setdefault(id(value), value)

    def _visit_enums_of(self, record: type[Record]) -> None:
        """A field hands out members of an enum that the code may never name."""
        for name, field in fields_of(record).items():
            if issubclass(field.kind, Record):
                self._visit_enums_of(field.kind)
            elif issubclass(field.kind, enum.Enum):
                self._bytecode.update(
                    ascii((name, field.kind.__name__, [*map(repr, field.kind)])).encode()
                )
                if not issubclass(field.kind, int):
                    self._visit(field.kind)
                for member in field.kind:
                    self._hand(member)

    def _visit(self, value: Any) -> None:
        if isinstance(value, enum.Enum):
            self._note(value.name)
            self._visit(type(value))
        elif isinstance(value, np.ndarray | np.generic):
            self._visit_array(np.asarray(value), isinstance(value, np.generic))
        elif isinstance(value, _PLAIN):
            self._note(value)
        elif isinstance(value, tuple | list | Mapping | set | frozenset | enum.EnumType):
            self._visit_container(value)
        elif isinstance(value, ModuleType):
            self._note("module")
            self._bytecode.update(value.__name__.encode())
            self._handed += [] if value in self._handed else [value]
        elif table := from_scipy.table_of(value):
            self._visit((type(value).__name__, table, from_scipy.attributes_of(value)))
        elif from_scipy.linalg_name(value):
            self._note(from_scipy.linalg_name(value))
        elif is_helper(value) and not str(value.__module__).startswith("scipy."):  # never compiled
            self._visit_function(value)
        elif _is_numbas(value):
            self._visit_numbas(value)
        elif isinstance(value, MethodType):
            self._visit((value.__func__, value.__self__))
        elif isinstance(value, functools.partial):
            self._visit((value.func, value.args, value.keywords))
        else:  # a class or an object, or a library's function
            self._hand(value)
            name = value.__name__ if callable(value) and hasattr(value, "__name__") else ""
            self._note(name or type(value).__name__)
            self._bytecode.update(str(getattr(value, "__module__", "")).encode())
            if isinstance(value, type) and issubclass(value, tuple):
                self._visit((getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})))
            elif isinstance(value, type) and dataclasses.is_dataclass(value):
                fields = [(f.name, f.init, f.default) for f in dataclasses.fields(value)]
                self._visit((fields, hasattr(value, "__post_init__")))

    def _visit_array(self, array: np.ndarray[Any, Any], is_scalar: bool) -> None:
        self.largest_constant_bytes = max(self.largest_constant_bytes, array.nbytes)
        self.arrays.append(array)
        contents = b"" if array.dtype.hasobject else array.tobytes()
        self._note(is_scalar, str(array.dtype), array.shape, hashlib.sha256(contents).digest())
        self._bytecode.update(bytes((array.flags.c_contiguous, array.flags.f_contiguous)))

    def _visit_container(self, value: Any) -> None:
        if any(value is outer for outer in self._containers):
            return
        self._containers.append(value)
        for held in (value, *value) if isinstance(value, enum.EnumType) else (value,):
            self._hand(held)
        if isinstance(value, enum.EnumType):
            items: Any = [(name, member.value) for name, member in value.__members__.items()]  # type: ignore[var-annotated]
            self._note("enum", issubclass(value, int))
        else:
            items = value.items() if isinstance(value, Mapping) else value
            self._note(getattr(value, "_fields", type(value).__name__), len(value))
        for item in sorted(items, key=repr) if isinstance(value, set | frozenset) else items:
            self._visit(item)
        self._containers.pop()

    def _visit_numbas(self, value: Any) -> None:
        if decorated := decorated_by_numba(value):
            self.decorated.append(decorated)
            for signature in decorated.signatures:
                self._note(str(signature))
            self._visit(decorated.function)
        elif type(value).__module__.startswith("numba.core.types"):
            self._note(str(value))
        else:
            self.opaque.append(getattr(value, "__name__", type(value).__name__))

    def _visit_function(self, function: FunctionType) -> None:
        if body_of(function) is not function:
            self._note("arrays")
            function = body_of(function)
        if function in self.functions:
            self._note(self.functions.index(function))
            return
        if rounds := cap_of(function):  # the source's form leaves decorators out
            self._note("cap", rounds)
        self.functions.append(function)
        self._lines.append(source_lines(function.__code__))
        self._bytecode.update(_bytecode_digest(function.__code__))
        self._visit((function.__defaults__, function.__kwdefaults__))
        built_in = getattr(function, "__builtins__", {})
        for name, *attributes in dotted_globals(function.__code__):
            value = function.__globals__.get(name, built_in.get(name, ABSENT))
            while attributes and isinstance(value, ModuleType):
                value = getattr(value, attributes.pop(0), ABSENT)
            self._visit(value)
        for cell in function.__closure__ or ():
            self._visit(cell.cell_contents)

    def _visit_attributes(self) -> None:
        """A module or an object may be asked for any name that any function knows."""
        seen: set[tuple[int, str]] = set()
        asked: set[tuple[int, str]] = set()
        while self._handed or self._objects:
            names = set().union(*(possible_attributes(f.__code__) for f in self.functions))
            wanted = {(index, name) for index in range(len(self._handed)) for name in names}
            names |= UNSPOKEN
            objects = list(self._objects.values())
            held = {(n, name) for n, it in enumerate(objects) for name in names_among(it, names)}
            if wanted <= seen and held <= asked:
                return
            for index, name in sorted(wanted - seen):
                self._visit_found(_in_module(self._handed[index], name), index, name)
            for index, name in sorted(held - asked):
                found = attribute_of(objects[index], name)
                self._visit_found(found, "object", index, name)
            seen, asked = wanted, held

    def _visit_found(self, value: Any, *place: object) -> None:
        if value is not ABSENT:
            self._note(*place)
            self._visit(value)


def _in_module(module: ModuleType, name: str) -> Any:
    if not is_library(module.__name__):
        return getattr(module, name, ABSENT)
    value = vars(module).get(name, ABSENT)  # its submodules come and go with imports
    return value if isinstance(value, _DATA) or is_helper(value) else ABSENT


@functools.cache
def _bytecode_digest(code: CodeType) -> bytes:
    """With the line that each instruction is on, counted without blank lines and comments."""
    ranks: dict[int | None, int] = {line: rank for rank, line in enumerate(lines_in(code))}
    facts = [
        (
            (inner.co_code, inner.co_exceptiontable, inner.co_flags),
            (inner.co_names, inner.co_varnames, inner.co_freevars, inner.co_cellvars),
            (inner.co_argcount, inner.co_kwonlyargcount),
            [(start, ranks.get(line)) for start, _, line in inner.co_lines()],
            [
                sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant
                for constant in inner.co_consts
                if not isinstance(constant, CodeType)
            ],
        )
        for inner in codes_in(code)
    ]
    return hashlib.sha256(repr(facts).encode()).digest()


@functools.cache
def reach_of(function: Function) -> Reach:
    return Reach(function)
