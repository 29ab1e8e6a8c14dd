"""Turns a function's portable LLVM text into machine code that gives the host's bits."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from bcvm.fsw.core.task import role_of
from bcvm.hil.target.debug_info import with_dwarf
from bcvm.hil.target.inlining import inline_helpers, keep_only, unit_text
from bcvm.hil.target.kernels import with_kernels
from bcvm.hil.target.processors import HOST, PROCESSORS, Processor
from bcvm.hil.toolchain.build import Unit
from bcvm.hil.toolchain.maths_library import PREFIX, PURE
from bcvm.hil.toolchain.portable import ARRAY

FILES = ("retarget.py", "inlining.py", "kernels.py", "debug_info.py")
"""Those of this package that shape one function's code."""
# The most instructions that a loop may unroll to. The second has room for a full table of monitors.
_USUAL, _UNROLLED = 300, 50_000
_TO_DOUBLE = re.compile(r"= sitofp i64 ([^ ]+) to double")
_DEFINITION = re.compile(r"^(define .*) \{$", re.M)
_ATOMIC = re.compile(r"(load|store) atomic (.*) (?:acquire|release),")
_TABLE = re.compile(rf'^(@"{ARRAY}#.* c")(.*)(", align (\d+))$', re.M)
_SINCOS = re.compile(
    rf"(%[\w.]+) = (?:tail )?call \{{ (\w+), \w+ \}} @{PREFIX}sincos(f?)\(([^)]*)\)"
)
_HALF = re.compile(r"= extractvalue \{[^}]*\} [^,]+, ([01])")
# The processor converts only 32-bit integers. Both halves are exact, so the sum rounds once.
_FROM_HALVES = """
define internal double @to_double(i64 %whole) alwaysinline {
    %shifted = ashr i64 %whole, 32
    %high = trunc i64 %shifted to i32
    %low = trunc i64 %whole to i32
    %upper = sitofp i32 %high to double
    %lower = uitofp i32 %low to double
    %scaled = fmul double %upper, 4294967296.0
    %sum = fadd double %scaled, %lower
    ret double %sum
}"""


@functools.cache
def machine_of(name: str) -> Any:
    from llvmlite import binding

    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    processor = PROCESSORS[name]
    return binding.Target.from_triple(processor.triple).create_target_machine(
        cpu=processor.cpu,
        features=processor.features,
        opt=3,
        reloc="pic" if name == HOST else "static",
        codemodel="medium" if processor.family == "riscv" else "small",
        abiname=processor.abi,
    )


def _swapped(table: re.Match[str]) -> str:
    """numba writes a constant array as bytes, in the host's order, aligned to its item."""
    each, size = re.findall(r"\\\\|\\..|.", table[2]), int(table[4])
    items = ("".join(reversed(each[at : at + size])) for at in range(0, len(each), size))
    return f"{table[1]}{''.join(items)}{table[3]}"


def _as_on_the_host(text: str, processor: Processor) -> str:
    text = re.sub(r"^target (datalayout|triple) .*$", "", text, flags=re.M)
    if processor.name != HOST:  # one core runs the library, and may lack 64-bit atomics
        text = _ATOMIC.sub(r"\1 volatile \2,", text)
    if processor.name == "cortex-m7":
        text = _TO_DOUBLE.sub(r"= call double @to_double(i64 \1)", text) + _FROM_HALVES
    return _TABLE.sub(_swapped, text) if processor.big_endian else text


def parse(text: str, processor: Processor) -> Any:
    from llvmlite import binding

    machine = machine_of(processor.name)
    heading = f'target datalayout = "{machine.target_data}"\ntarget triple = "{machine.triple}"\n'
    return binding.parse_assembly(heading + text)


def function_module(
    unit: Unit, processor: Processor, symbol: str, fixed: Sequence[Sequence[int] | None]
) -> Any:
    """A module that exports only the function of `unit_text`."""
    is_service = role_of(unit.function) == "service"
    text = unit_text(unit.key, symbol, fixed, "align 8" if is_service else "noalias align 8")
    if is_service:  # a bound must ask its solver where a table can lead, which may take minutes
        text = _DEFINITION.sub(r'\1 "no-jump-tables"="true" {', text)
    if is_service and processor.family == "arm":
        text = with_kernels(text)
    module = parse(with_dwarf(_as_on_the_host(text, processor), unit.function, symbol), processor)
    keep_only(module, [symbol])
    # A service folds with its constants only once inlined. On SPARC, nested calls would trap.
    if is_service or processor.family == "sparc":
        inline_helpers(module)
    return module


def optimise(module: Any, processor: Processor) -> None:
    from llvmlite import binding

    module.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    passes = binding.create_pass_builder(machine_of(processor.name), tuning)
    passes.getModulePassManager().run(module, passes)


@contextlib.contextmanager
def unrolling_tables(wanted: bool) -> Iterator[None]:
    """Writes out even long loops over constant tables, which then fold away."""
    from llvmlite import binding

    binding.set_option("", f"-unroll-threshold-aggressive={_UNROLLED if wanted else _USUAL}")
    try:
        yield
    finally:
        binding.set_option("", f"-unroll-threshold-aggressive={_USUAL}")


def without_unused_halves(module: Any, processor: Processor) -> Any:
    """Every sine and cosine is bound to `sincos`. Where only one was used, this calls just that."""
    text = str(module)
    if PREFIX + "sincos" not in text:
        return module

    def halved(function: str) -> str:
        for call in _SINCOS.finditer(function):
            pair, real, suffix, argument = call.groups()
            uses = re.findall(rf"^.*[ (]{re.escape(pair)}(?![\w.]).*$", function, re.M)
            uses = [line for line in uses if call[0] not in line]
            if len(uses) == 1 and (half := _HALF.search(uses[0])):
                name = f"{PREFIX}{('sin', 'cos')[int(half[1])]}{suffix}"
                if f"@{name}(" not in text:
                    needed.add(f"declare {real} @{name}({real}) {PURE}")
                function = function.replace(call[0], f"{pair} = call {real} @{name}({argument})")
                copy = uses[0].replace(half[0], f"= bitcast {real} {pair} to {real}")
                function = function.replace(f"{uses[0]}\n", f"{copy}\n")
        return function

    needed: set[str] = set()
    functions = map(halved, re.sub(r"^target .*$", "", text, flags=re.M).split("\ndefine "))
    return parse("\n".join(["\ndefine ".join(functions), *sorted(needed)]), processor)


def emit(module: Any, processor: Processor, unrolled: bool = False) -> bytes:
    with unrolling_tables(unrolled):
        for _ in range(1 + unrolled):  # a loop within a table's is known only after the first
            optimise(module, processor)
    module = without_unused_halves(module, processor)
    return bytes(machine_of(processor.name).emit_object(module))
