"""Inlines a cycle's functions into its text, compiles its constants in, and optimises it."""

import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from bcvm.fsw.core.record import WORD_BYTES
from bcvm.hil.rig.linker.constants import Constants
from bcvm.hil.target.inlining import inline_helpers, keep_only, unit_text
from bcvm.hil.target.retarget import unrolling_tables
from bcvm.hil.toolchain import cache

_CYCLE_TEXT = re.compile(r"^define [^\n]*@cycles\(.*?^}", re.M | re.S)
_ADDRESS = re.compile(
    r"^ *(%\S+) = getelementptr [a-z ]*i8, ptr %arena\.(\w+), i64 (\d+)$", re.MULTILINE
)
_LOAD = re.compile(r"= load i64, ptr (%[^\s,]+),.*")
_COPY = re.compile(
    r"(?:tail )?call void @llvm\.memcpy[\w.]*\(ptr [^%@]*(%[^,]+), ptr [^%@]*(%[^,]+), i64 (\d+),.*"
)
_MOST_COPIED_WORDS = 24
_LEAST_VECTOR_GAIN = 20  # instructions. A cycle waits on chains of arithmetic, which packing slows


class Inlined(NamedTuple):
    key: str
    is_service: bool
    fixed: Sequence[Sequence[int] | None]  # the words of each argument that is compiled in

    @property
    def reads_constants(self) -> bool:
        return self.is_service and not any(self.fixed)


@functools.cache
def _machine() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(
        cpu=cache.target_cpu(), opt=2, reloc="pic", codemodel="small"
    )


def _parse(text: str) -> Any:
    from llvmlite import binding

    module = binding.parse_assembly(text)
    module.triple, module.data_layout = _machine().triple, str(_machine().target_data)
    return module


def _optimise(module: Any, level: int, unroll: bool = False, vectorise: bool = False) -> None:
    from llvmlite import binding

    module.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=level)
    tuning.loop_unrolling, tuning.slp_vectorization = unroll, vectorise
    tuning.loop_vectorization = tuning.loop_interleaving = False  # it slows the checksums
    passes = binding.create_pass_builder(_machine(), tuning)
    binding.set_option("", f"-slp-threshold={_LEAST_VECTOR_GAIN}")
    try:
        passes.getModulePassManager().run(module, passes)
    finally:
        binding.set_option("", "-slp-threshold=0")


def _unit(number: int, unit: Inlined) -> Any:
    """A module that exports only this function, with its helpers inlined."""
    symbol = f"unit.{number}"
    module = _parse(unit_text(unit.key, symbol, unit.fixed, "" if unit.is_service else "noalias"))
    keep_only(module, [symbol])
    inline_helpers(module)
    module.get_function(symbol).add_function_attribute("alwaysinline")
    if unit.reads_constants:  # its loops stay as written until their lengths are known
        _optimise(module, 1)
    else:
        with unrolling_tables(any(unit.fixed)):
            _optimise(module, 3, unroll=True)
    return module


def _with_constants(module: Any, constants: Constants) -> Any:
    """Replaces each load of a constant word. One that is missed reads the same from memory."""

    def replaced(body: re.Match[str]) -> str:
        known = {name: constants.get((a, int(at))) for name, a, at in _ADDRESS.findall(body[0])}
        return _LOAD.sub(
            lambda load: (
                load[0] if (word := known.get(load[1])) is None else f"= add i64 {word}, 0"
            ),
            body[0],
        )

    return _parse(_CYCLE_TEXT.sub(replaced, str(module)))


def _copying_by_words(module: Any) -> Any:
    """A wide load of words that were just stored one by one stalls until they reach the cache.

    Copied singly, a value can instead pass from sensor to task to actuator in a register. The
    stores are atomic only so that they are not joined again.
    """

    def replaced(copy: re.Match[str]) -> str:
        target, source, size = copy[1], copy[2], int(copy[3])
        if size % WORD_BYTES or size > _MOST_COPIED_WORDS * WORD_BYTES:
            return copy[0]
        words = [(f"%copy.{copy.start()}.{at}", at) for at in range(0, size, WORD_BYTES)]
        loads = (
            f"""{word}.from = getelementptr i8, ptr {source}, i64 {at}
            {word} = load i64, ptr {word}.from, align 1"""
            for word, at in words
        )
        stores = (
            f"""{word}.to = getelementptr i8, ptr {target}, i64 {at}
            store atomic i64 {word}, ptr {word}.to unordered, align 8"""
            for word, at in words
        )
        return "\n".join([*loads, *stores])

    return _parse(_CYCLE_TEXT.sub(lambda body: _COPY.sub(replaced, body[0]), str(module)))


def emit_cycle(text: str, units: Sequence[Inlined], constants: Constants, symbol: str) -> bytes:
    """The services go in first, since only they read the constants."""
    module = _parse(text)
    for number in (n for n, unit in enumerate(units) if unit.reads_constants):
        module.link_in(_unit(number, units[number]))
    keep_only(module, [symbol, "cycles"])
    _optimise(module, 1)
    # Constant lengths let loops unroll, and only then are the lists that they walk read in place.
    _optimise(module := _with_constants(module, constants), 3, unroll=True)
    module = _with_constants(module, constants)
    for number in (n for n, unit in enumerate(units) if not unit.reads_constants):
        module.link_in(_unit(number, units[number]))
    keep_only(module, [symbol])
    _optimise(module := _copying_by_words(module), 2, unroll=True, vectorise=True)
    return bytes(_machine().emit_object(module))
