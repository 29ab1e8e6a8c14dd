"""Each function's LLVM text before it is optimised for this host. Targets and links use it."""

import collections
import re
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from bcvm.fsw.core.task import RAISED, Function, is_seldom
from bcvm.hil.toolchain.cache import read_object, write_object
from bcvm.hil.toolchain.source_lines import with_indices

ARRAY = "array"
"""Names each constant array, whose bytes are in the host's order."""
_NUMBAS_ARRAY = ".const.array.data"
_SYMBOL = re.compile(r'@("[^"\n]+"|[-\w.$]+)|\bc"[^"\n]*"')  # or bytes, which are passed over
_TO_INTEGER = re.compile(r"= fptosi (double|float) ([^ ]+) to i(64|32)\b")
_SHIFT = re.compile(
    r"^ *(\S+) = (shl|lshr|ashr)(?: nuw| nsw| exact)* i64 ([^,]+), (%[^,\n]+)", re.M
)
_CONVERSION = """
define internal i{bits} @to_i{bits}.{kind}({kind} %value) alwaysinline {{
    %size = call {kind} @llvm.fabs.{short}({kind} %value)
    %fits = fcmp olt {kind} %size, {limit}.0
    %whole = fptosi {kind} %value to i{bits}
    %result = select i1 %fits, i{bits} %whole, i{bits} -{limit}
    ret i{bits} %result
}}"""
_COPYSIGN = re.compile(r'(call (?:[a-z]+ )*?(double|float)) @"?llvm\.copysign\.f(64|32)"?\(')
_SIGN_OF_A_NUMBER = """
define internal {kind} @copysign.{kind}({kind} %size, {kind} %sign) alwaysinline {{
    %bits = bitcast {kind} %sign to i{bits}
    %magnitude = and i{bits} %bits, {all_but_sign}
    %is_nan = icmp ugt i{bits} %magnitude, {infinity}
    %kept = select i1 %is_nan, i{bits} 0, i{bits} %bits
    %number = bitcast i{bits} %kept to {kind}
    %result = call {kind} @llvm.copysign.f{bits}({kind} %size, {kind} %number)
    ret {kind} %result
}}"""


def pinned(text: str) -> str:
    """Gives one result on every processor and after any optimisation, where LLVM leaves it open.

    A conversion of a NaN or of a value out of range, and a shift past 63, give x86-64's result.
    To `copysign`, every NaN is positive.
    """
    signs = sorted({(kind, int(bits)) for _, kind, bits in _COPYSIGN.findall(text)})
    text = _COPYSIGN.sub(r"\1 @copysign.\2(", text)
    for kind, width in signs:
        infinity = 0x7FF << 52 if width == 64 else 0xFF << 23
        masks = {"all_but_sign": 2 ** (width - 1) - 1, "infinity": infinity}
        text += _SIGN_OF_A_NUMBER.format(kind=kind, bits=width, **masks)
    conversions = sorted({(kind, bits) for kind, _, bits in _TO_INTEGER.findall(text)})
    text = _TO_INTEGER.sub(r"= call i\3 @to_i\3.\1(\1 \2)", text)
    for kind, bits in conversions:
        short, limit = "f64" if kind == "double" else "f32", 2 ** (int(bits) - 1)
        text += _CONVERSION.format(kind=kind, bits=bits, short=short, limit=limit)
    masked = "%count.{0} = and i64 {4}, 63\n{1} = {2} i64 {3}, %count.{0}"
    return _SHIFT.sub(lambda shift: masked.format(shift.start(), *shift.groups()), text)


def keep_seldom_apart(module: Any, sources: Mapping[str, Function]) -> None:
    for function in module.functions:
        if function.name in sources and is_seldom(sources[function.name]):
            function.add_function_attribute("noinline")
            function.add_function_attribute("cold")


def _plain_names(module: Any, sources: Mapping[str, Function]) -> dict[str, str]:
    """numba's own names hold addresses, and counts of all that its process compiled before."""
    names, counts = {}, collections.Counter[str]()
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration:
            stem = ARRAY if value.name.startswith(_NUMBAS_ARRAY) else "local"
            if source := sources.get(value.name):  # a user's module is named after its path
                stem = source.__name__ if source.__module__.startswith("bcvm.") else "helper"
            names[value.name] = f"{stem}#{counts[stem]}"
            counts[stem] += 1
    return names


def write_portable(
    key: str, task: Function, module: Any, name: str, sources: Mapping[str, Function]
) -> None:
    """`name` is the function with numba's calling convention. `sources` is by symbol."""
    names = _plain_names(module, sources)

    def renamed(found: re.Match[str]) -> str:
        plain = names.get((found[1] or "").strip('"'))
        return f'@"{plain}"' if plain else found[0]

    text = with_indices(_SYMBOL.sub(renamed, str(module)), task)
    write_object(f"{key}-portable", zlib.compress(f"{names[name]}\n{text}".encode(), 1))


def calling(name: str, arguments: Sequence[str], attributes: str = "") -> str:
    """The body of a function that gives an i64, around one in numba's calling convention."""
    passed = "".join(f", ptr {argument}" for argument in arguments)
    return f"""
        %result = alloca [8 x i64]
        %error = alloca ptr
        store i64 0, ptr %result
        %status = call i32 @"{name}"(ptr %result, ptr %error{passed}) {attributes}
        %value = load i64, ptr %result
        %ok = icmp eq i32 %status, 0
        %none = icmp eq i32 %status, -2
        %other = select i1 %none, i64 0, i64 {RAISED}
        %code = select i1 %ok, i64 %value, i64 %other
        ret i64 %code"""


def read_portable(key: str) -> tuple[str, str] | None:
    """The name and the text, or None if they are absent or damaged."""
    if (stored := read_object(f"{key}-portable")) is None:
        return None
    name, _, text = zlib.decompress(stored).decode().partition("\n")
    return name, text
