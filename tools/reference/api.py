"""The reference pages of the public Python modules: every name in each one's `__all__`."""

import ast
import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import bcvm
from bcvm.fsw.core.record import Record, fields_of
from bcvm.hil.layout.signals import unit_of
from tools.reference import source

UNDESCRIBED = "UNDESCRIBED"
"""Stands on a page where the source gives no description. A test looks for it."""

_PRIVATE_PACKAGES = ("fsw", "plant", "hil")
_FRAMES = (
    "A capital letter in a field's name gives the axes of its components: B is the body, N is"
    " inertial, S is the sensor's own and E is fixed to the Earth. An array with a named length,"
    " such as `wheels`, has an entry for each such device of the vehicle."
)


def public_modules() -> list[str]:
    names = (found.name for found in pkgutil.iter_modules(bcvm.__path__))
    public = (n for n in names if not n.startswith("_") and n not in _PRIVATE_PACKAGES)
    return ["bcvm", *(f"bcvm.{name}" for name in public)]


def _sentence(meaning: str) -> str:
    """A field's comment as a table cell. A symbol such as x or b1 keeps its case."""
    if not meaning:
        return UNDESCRIBED
    first = meaning.split()[0]
    if first in ("a", "an") or (len(first) > 1 and first.isalpha() and first.isascii()):
        meaning = meaning[0].upper() + meaning[1:]
    return meaning.removesuffix(".") + "."


def _table(head: tuple[str, ...], rows: list[tuple[str, ...]]) -> Iterator[str]:
    if rows:
        lines = (head, ("---",) * len(head), *rows)
        cells = (" | ".join(cell.replace("|", "\\|") for cell in line) for line in lines)
        yield "\n".join(f"| {line} |" for line in cells)


def _docstring(thing: Any) -> str:
    # Read from the source, since a dataclass with no docstring is given its signature as one.
    node = source.definition(thing.__module__, thing.__qualname__)
    return ast.get_docstring(node) or UNDESCRIBED


def _signature(function: Any, name: str) -> str:
    node = source.definition(function.__module__, function.__qualname__)
    assert isinstance(node, ast.FunctionDef)
    arguments = ast.unparse(node.args).removeprefix("self").removeprefix(", ")
    returns = ast.unparse(node.returns) if node.returns else "None"
    text = f"{name}({arguments})" + ("" if returns == "None" else f" -> {returns}")
    return text.replace("Location", "str | PathLike").replace("Changes", "Mapping")


def _fields(kind: type[Record]) -> Iterator[str]:
    declared, rows = source.attributes(kind), list[tuple[str, ...]]()
    for name, field in fields_of(kind).items():
        hint, meaning = declared[name].annotation, _sentence(declared[name].meaning)
        if field.is_array:
            hint = f"{field.kind.__name__}[{', '.join(map(str, field.shape))}]"
        if issubclass(field.kind, IntEnum):
            members = ", ".join(f"{member.value} `{member.name}`" for member in field.kind)
            meaning += f" One of {members}."
        # The columns' table of units knows only the last part of this one compound unit.
        unit = "T/s" if name.endswith("_tesla_per_s") else unit_of(name)
        rows.append((f"`{name}`", f"`{hint}`", unit, meaning))
    yield from _table(("Field", "Type", "Unit", "Meaning"), rows)


def _members(kind: type) -> Iterator[str]:
    rows: list[tuple[str, ...]] = [
        (f"`{name}: {declared.annotation}`", _sentence(declared.meaning))
        for name, declared in source.attributes(kind).items()
    ]
    for name, member in vars(kind).items():
        if name.startswith("_") and name != "__getitem__":
            continue
        if isinstance(member, property):
            rows.append((f"`{name}`", " ".join(_docstring(member.fget).split())))
        elif inspect.isfunction(member):
            rows.append((f"`{_signature(member, name)}`", " ".join(_docstring(member).split())))
    yield from _table(("Member", "Meaning"), rows)


def _public_base(kind: type) -> str:
    """A private class in between is no part of the interface."""
    public = {name for it in public_modules() for name in importlib.import_module(it).__all__}
    bases = kind.__mro__[1:]
    return next(b.__name__ for b in bases if b.__name__ in public or "bcvm" not in b.__module__)


def _class(kind: type) -> Iterator[str]:
    base = _public_base(kind)
    if kind is bcvm.Flight or kind is bcvm.Shape:  # the others are returned, or built by field
        yield f"```text\n{_signature(vars(kind)['__init__'], kind.__name__)}\n```"
    elif base not in ("object", "Record"):
        yield f"Subclass of `{base}`."
    yield _docstring(kind)
    if issubclass(kind, Record):
        yield from _fields(kind)
    elif issubclass(kind, IntEnum):
        members = source.attributes(kind).items()
        rows: list[tuple[str, ...]] = [
            (f"`{n}`", m.value, _sentence(m.meaning)) for n, m in members
        ]
        yield from _table(("Member", "Value", "Meaning"), rows)
    else:
        yield from _members(kind)


def _entry(module: str, name: str, thing: Any) -> Iterator[str]:
    yield f"## {name}"
    if inspect.ismodule(thing):
        yield f"The module [`{thing.__name__}`]({thing.__name__}.md)."
    elif inspect.isfunction(thing):
        yield f"```text\n{_signature(thing, name)}\n```"
        yield _docstring(thing)
    elif inspect.isclass(thing):
        yield from _class(thing)
    else:
        declared = source.constant(module, name)
        yield f"```text\n{name} = {declared.value}\n```"
        yield _sentence(declared.meaning)


def _page(name: str) -> str:
    module = importlib.import_module(name)
    names = sorted(module.__all__, key=lambda public: (public.lower(), public))
    parts = [f"# `{name}`", inspect.getdoc(module) or UNDESCRIBED]
    if name in ("bcvm.messages", "bcvm.truth"):
        parts.append(_FRAMES)
    anchors = [public.lower() for public in names]
    # Where two headings differ only in case, as Event and event do, the second's anchor ends in -1.
    repeats = ["-1" * (anchor in anchors[:index]) for index, anchor in enumerate(anchors)]
    parts.append(", ".join(map("[{}](#{}{})".format, names, anchors, repeats)))
    for public in names:
        parts += _entry(name, public, getattr(module, public))
    return "\n\n".join(parts) + "\n"


def pages() -> dict[str, str]:
    return {f"api/{name}.md": _page(name) for name in public_modules()}
