"""Turns pydantic's findings into lines that name the file, the key and the mend."""

import re
import typing
from collections.abc import Callable, Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from bcvm._errors import InputError, suggest
from bcvm.hil.scenario.devices import kind_of
from bcvm.hil.scenario.tree import KeyPath, Tree, join_key, split_key, value_at
from bcvm.plant.catalogue import Device
from bcvm.plant.core.settings import WrongValue

_MOST_SHOWN = 8
_PLAIN = {
    "float_type": "must be a number, without quotes",
    "int_type": "must be a whole number, without quotes or a point",
    "bool_type": "must be true or false, in lower case and without quotes",
    "string_type": "must be text, in quotes",
    "finite_number": "must be a finite number",
    "tuple_type": "must be an array, in [brackets]",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
}


def models_in(hint: Any) -> Iterator[type[BaseModel]]:
    """The models that a field's type holds, directly or as items."""
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        yield hint
    for argument in typing.get_args(hint):
        yield from models_in(argument)


def _model_at(model: type[BaseModel], path: KeyPath, tree: Tree) -> type[BaseModel]:
    for index, part in enumerate(path, 1):
        if model is Device:
            model = kind_of(value_at(tree, path[:index])) or model
        elif isinstance(part, str) and part in model.model_fields:
            model = next(models_in(model.model_fields[part].annotation), model)
        else:
            model = getattr(model, "other_tables", model)
    return model


def _all_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from _all_keys(field.annotation, f"{prefix}{name}.")


def _unknown_key(model: type[BaseModel], path: KeyPath, tree: Tree) -> str:
    prefix, word = join_key((*path[:-1], "")), str(path[-1])
    advice = suggest(word, _model_at(model, path[:-1], tree).model_fields)
    elsewhere = [name for name in _all_keys(model) if name.rpartition(".")[2] == word]
    if elsewhere and path[0] != "devices" and (len(elsewhere) == 1 or advice.startswith("Choose")):
        where = "" if "." in elsewhere[0] else ", above the first [table]"
        return f"unknown key. Did you mean {elsewhere[0]}{where}?"
    return "unknown key. " + advice.replace("mean ", f"mean {prefix}")


def describe(model: type[BaseModel], finding: Any, tree: Tree) -> tuple[KeyPath, str]:
    path, kind, given = tuple(finding["loc"]), finding["type"], finding["input"]
    cause = finding.get("ctx", {}).get("error")
    if isinstance(cause, WrongValue):
        return path + split_key(cause.dotted_key), f"{cause}."
    if cause is not None:
        return path, f"{cause}."
    if kind == "extra_forbidden":
        return path, _unknown_key(model, path, tree)
    if kind == "missing" and isinstance(path[-1], int):
        return path[:-1], f"has only {len(given)} values. Add the rest."
    if kind == "missing":
        return path, "is required. Add it."
    if kind == "too_long" and isinstance(given, list | tuple):
        most = finding["ctx"]["max_length"]
        return path, f"has {len(given)} values and takes at most {most}. (Decimals use a point.)"
    if kind == "model_type" and len(path) == 2 and path[0] == "requirements":
        example = '{ holds = "always(x < 1)" }' if isinstance(given, str) else "{ max = 1 }"
        return path, f"must be a table of keys, such as {example}."
    text = _PLAIN.get(kind) or finding["msg"].replace("Input should", "must")
    text = text if isinstance(given, str) else re.sub(r", without quotes$", "", text)
    text = re.sub(r"\d*\.?0{9,}\d*", lambda number: f"{float(number[0]):g}", text)
    shown = hex(given) if isinstance(given, int) and given.bit_length() > 256 else repr(given)
    return path, f"{text}; got {shown[:60]}."


def explain(
    error: ValidationError,
    model: type[BaseModel],
    origin_of: Callable[[KeyPath], str],
    tree: Tree | None = None,
) -> InputError:
    findings = error.errors()
    problems = dict(describe(model, finding, tree or {}) for finding in findings[:_MOST_SHOWN])
    lines = [f"{origin_of(path)}: {join_key(path)}: {text}" for path, text in problems.items()]
    if more := len(findings[_MOST_SHOWN:]):
        lines.append(f"... and {more} more, not shown. Mend these to see the rest.")
    return InputError("\n".join(lines))
