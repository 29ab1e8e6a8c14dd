"""LLVM text with which a link and the flight library both turn a list of calls into a function."""

from collections.abc import Sequence
from typing import Any

from bcvm._errors import RigError
from bcvm.hil.toolchain.cache import cache_folder
from bcvm.hil.toolchain.portable import calling, read_portable


def constant(name: str, words: Sequence[int | str]) -> str:
    listed = ", ".join(f"i64 {word}" for word in words)
    return f"@{name} = private unnamed_addr constant [{len(words)} x i64] [{listed}], align 8"


def call_table(name: str, bodies: Sequence[str], memory: str = "") -> str:
    """A constant table for `invoke`, which the optimiser folds into its entries' bodies.

    Each body leaves its result in %code. With `memory`, the table is for `invoke_on`, and that is
    the bodies' name for its last argument.
    """
    lines, taken = [], f"ptr %unused, ptr {memory}" if memory else "ptr %unused"
    for n, body in enumerate(bodies):
        lines += [
            f"define internal i64 @{name}.{n}({taken}) alwaysinline nounwind {{",
            f"{body}\nret i64 %code\n}}",
            constant(f"{name}.entry.{n}", [f"ptrtoint (ptr @{name}.{n} to i64)"]),
        ]
    entries = [f"ptrtoint (ptr @{name}.entry.{n} to i64)" for n in range(len(bodies))]
    return "\n".join([*lines, constant(name, entries)])


def unit_text(
    key: str, symbol: str, fixed: Sequence[Sequence[int] | None], attributes: str = ""
) -> str:
    """A function's portable text, with `i64 symbol(ptr, ...)` around it.

    `fixed` has the words of each argument that is compiled in, and None for each that is taken.
    """
    if (portable := read_portable(key)) is None:
        raise RigError(f"compiled code vanished from {cache_folder()}. Delete that folder.")
    name, text = portable
    words = {n: given for n, given in enumerate(fixed) if given is not None}
    numbers = range(len(fixed))
    taken = ", ".join(f"ptr {attributes} %a{n}" for n in numbers if n not in words)
    passed = [f"@fixed.{n}" if n in words else f"%a{n}" for n in numbers]
    constants = "\n".join(constant(f"fixed.{n}", given) for n, given in words.items())
    return f"""{text}
        {constants}
        define i64 @{symbol}({taken}) nounwind {{
            {calling(name, passed, "alwaysinline")}
        }}"""


def keep_only(module: Any, exported: Sequence[str]) -> None:
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported:
            value.linkage = "internal"


def inline_helpers(module: Any) -> None:
    """All but those that are marked `seldom`."""
    for function in module.functions:
        is_seldom = any(b"noinline" in attributes for attributes in function.attributes)
        if function.linkage.name in ("internal", "private") and not is_seldom:
            function.add_function_attribute("alwaysinline")
