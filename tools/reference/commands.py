"""The reference page of the command line, from the declarations that also give `--help`."""

import inspect
from collections.abc import Iterator
from enum import Enum
from typing import Any

import typer

from bcvm.hil.cli.commands import app


def _row(parameter: Any) -> str:
    is_option = parameter.param_type_name == "option"
    name = ", ".join(parameter.opts) if is_option else parameter.name.upper()
    default = getattr(parameter.default, "value", parameter.default)
    shown = "" if default is None or default is False else f"`{default}`"
    meaning = parameter.help or ""
    if isinstance(parameter.default, Enum):
        choices = (f"`{choice.value}`" for choice in type(parameter.default))
        meaning += f" One of {', '.join(choices)}."
    meaning = " ".join(meaning.split()).replace("|", "\\|")
    return f"| `{name}` | {'required' if parameter.required else shown} | {meaning} |"


def _sections(command: Any, path: str) -> Iterator[str]:
    yield f"## {path}"
    text, _, example = inspect.cleandoc(command.help or "").partition("\n\n\b\n")
    yield text
    if example:
        yield f"```toml\n{example}\n```"
    if rows := [_row(parameter) for parameter in command.params if not parameter.hidden]:
        yield "\n".join(["| Argument | Default | Meaning |", "|---|---|---|", *rows])
    for name, inner in sorted(getattr(command, "commands", {}).items()):
        if not inner.hidden:
            yield from _sections(inner, f"{path} {name}")


def page() -> str:
    return "\n\n".join(["# Commands", *_sections(typer.main.get_command(app), "bcvm")]) + "\n"
