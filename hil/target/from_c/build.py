"""Takes a program from its sources to machine code, for the host and for each target alike."""

import functools
import json
import os
import pickle
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bcvm._errors import InputError, RigError
from bcvm.fsw.core.record import Ints
from bcvm.hil.target import retarget, tools
from bcvm.hil.target.from_c import clang
from bcvm.hil.target.from_c.arithmetic import pinned
from bcvm.hil.target.from_c.control import call_by_name, raise_by_returning
from bcvm.hil.target.from_c.declarations import check_declarations
from bcvm.hil.target.from_c.entries import define_runs, exported
from bcvm.hil.target.from_c.ir import Module, is_assembly
from bcvm.hil.target.from_c.linking import (
    check_frames,
    check_needs,
    first_uses,
    lacking_in,
    linked,
    run_pass,
    where,
)
from bcvm.hil.target.from_c.probes.placing import PROBES, place_probes
from bcvm.hil.target.from_c.program import CSource, Program
from bcvm.hil.target.from_c.statics import RAISED, Block
from bcvm.hil.target.from_c.variables import Member
from bcvm.hil.target.inlining import keep_only
from bcvm.hil.target.processors import HOST, PROCESSORS, Processor
from bcvm.hil.toolchain.cache import symbol_of, target_cpu
from bcvm.hil.toolchain.maths_library import bind
from bcvm.hil.toolchain.probes.maps import FunctionMap, TaskMap

_LIBRARY = tools.C_FOLDER / "libc.c"
_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Lowered:
    """A program for one processor. `failures` says what each number that it raises means."""

    words: Ints  # the statics at the start
    members: list[Member]
    failures: list[str]
    functions: tuple[FunctionMap, ...] = ()  # if it has probes
    assembly: tuple[str, ...] = ()  # the file and line of each `asm` in it
    warnings: tuple[tuple[str, int, str], ...] = ()  # as in `clang.Compiled`


@functools.cache
def _machine(name: str | None) -> Any:
    """None is the machine that bcvm runs on."""
    if name:
        return retarget.machine_of(name)
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(cpu=target_cpu(), opt=3, reloc="pic", codemodel="small")


def _parse(text: str, machine: Any) -> Any:
    from llvmlite import binding

    heading = f'target datalayout = "{machine.target_data}"\ntarget triple = "{machine.triple}"\n'
    return binding.parse_assembly(heading + text, binding.create_context())


def _after(module: Module, machine: Any, *passes: str) -> Module:
    parsed = _parse(str(module), machine)
    for name in passes:
        run_pass(parsed, machine, name)
    return Module(str(parsed))


def _compiled(program: Program, processor: Processor | None) -> dict[str, clang.Compiled]:
    """A file is compiled again only if it, or a header that it may include, has changed."""

    def text_of(source: str, options: clang.Options, header: str, *facts: object) -> clang.Compiled:
        def make() -> bytes:
            return json.dumps(
                clang.compiled(source, options, header, program.folder, processor)
            ).encode()

        key = tools.key_of(
            source, options, header, processor, *facts, shaped_by=("clang.py", "*.h")
        )
        stored = zlib.decompress(tools.cached(key, lambda: zlib.compress(make(), 1)))
        text, warnings = json.loads(stored)
        return clang.Compiled(text, list(map(tuple, warnings)))

    texts = {}
    for source in program.sources:
        read = clang.files_read([source], program.options)
        header = program.header * any(b"bcvm.h" in text for text in read.values())
        texts[source] = text_of(source, program.options, header, program.folder, read)
    texts[str(_LIBRARY)] = text_of(str(_LIBRARY), clang.Options(), "", _LIBRARY.read_bytes())
    return texts


def _symbols(program: Program, processor: str | None) -> list[str]:
    if processor:
        return [f"task_{entry.task}" for entry in program.entries]
    return [symbol_of(host_key(program, entry.task)) for entry in program.entries]


def _lower(program: Program, name: str | None) -> tuple[Lowered, str]:
    """With its LLVM text."""
    processor, machine = PROCESSORS[name] if name else None, _machine(name)
    compiled = _compiled(program, processor)
    texts = {source: it.text for source, it in compiled.items()}
    warnings = tuple(dict.fromkeys(w for name in program.sources for w in compiled[name].warnings))
    module = linked(program, texts, machine)
    check_declarations(program, texts, module)
    if lacking_in(module):  # perhaps only in code that a constant rules out
        pruned = _after(module, machine, "simplify_cfg", "global_dead_code_eliminate")
        check_needs(program, pruned)
    uses, big_endian = first_uses(program, module), bool(processor and processor.big_endian)
    check_frames(program, module, uses)
    functions = tuple(place_probes(program, module)) if program.has_probes else ()
    assembly = dict.fromkeys(
        where(program, module, line) or uses.get(name, program.sources[0])
        for name, function in module.functions.items()
        for line in function.lines
        if is_assembly(line)
    )
    # Bound before the block is passed, since a table may hold the address of `sin`.
    module = Module(bind(str(module)))
    block = Block(module, lambda text: machine.emit_object(_parse(text, machine)), big_endian)
    define_runs(program, module, block)
    block.take_over(*[PROBES] * program.has_probes)
    # No other thread has a task's memory. In registers, a pointer shows where it came from.
    module = _after(module, machine, "instruction_namer", "lower_atomic", "sroa")
    call_by_name(module, may_recurse=not name)

    def place(function: str, line: str) -> str:
        at = where(program, module, line) or uses.get(function, program.sources[0])
        return at.removeprefix(f"{program.folder}/".replace("//", "/"))

    failures = raise_by_returning(module, block.offsets[RAISED], place)
    entries = exported(program, block, _symbols(program, name), listed=not name)
    words = np.frombuffer(block.image, ">i8" if big_endian else "<i8").astype(np.int64)
    text = "\n".join([pinned(str(module)), *entries])
    return Lowered(words, block.members, failures, functions, tuple(assembly), warnings), text


def _key(program: Program, processor: str | None) -> str:
    return tools.key_of(program.digest, program.has_probes, processor)


def _stored(program: Program, processor: str | None) -> tuple[Lowered, str]:
    def make() -> bytes:
        tools.check_tools(PROCESSORS[HOST])
        try:
            return zlib.compress(pickle.dumps(_lower(program, processor)), 1)
        except RuntimeError as error:  # LLVM's own
            raise InputError(f"{program.sources[0]}: bcvm cannot compile this: {error}") from None

    stored = tools.cached(f"{_key(program, processor)}-lowered", make)
    found: tuple[Lowered, str] = pickle.loads(zlib.decompress(stored))
    return found


@functools.lru_cache(maxsize=64)
def _facts(digest: str, program: Program, processor: str | None) -> Lowered:
    return _stored(program, processor)[0]


def lowered(program: Program, processor: str | None) -> Lowered:
    return _facts(program.digest, program, processor)


def warnings_of(source: CSource) -> list[str]:
    """Of its whole program, as compiled for the host."""
    program = source.program
    found = () if source.problem else lowered(program, None).warnings
    lines = [
        f"{os.path.normpath(program.folder / file)}:{line}: the C compiler warns: {text}"
        for file, line, text in found[:_MOST_WARNINGS]
    ]
    more = f"{program.sources[0]}: the C compiler has {len(found) - len(lines)} more warnings"
    return lines + [more] * (len(found) > len(lines))


def with_probes(source: CSource) -> tuple[CSource, TaskMap]:
    """The same task, measuring all of its program."""
    if source.problem:
        raise InputError(source.problem)
    program = replace(source.program, has_probes=True)
    functions = lowered(program, None).functions
    placed = [replace(it, file=os.path.realpath(program.folder / it.file)) for it in functions]
    texts = {it.file: program.files[Path(it.file)].decode(errors="replace") for it in placed}
    return replace(source, program=program), TaskMap(tuple(placed), texts)


def _assembled(text: str, name: str | None, places: tuple[str, ...]) -> bytes:
    """llvmlite has no assembler for the targets, so clang writes code that holds assembly."""
    processor, flags = PROCESSORS[name] if name else None, ("-Xclang", "-disable-llvm-passes")
    try:
        return tools.compile_c(processor, "all.ll", {"all.ll": text.encode()}, flags)
    except tools.ToolError as error:
        reason = str(error).partition("error: ")[2].partition("\n")[0]
        mend = "Put it under an #if for its own processor, with C in the #else."
        problem = f"this assembly does not suit {name or 'the host'} ({reason}). {mend}"
        raise InputError(f"{', '.join(places)}: {problem}") from None


def object_of(source: CSource, processor: str | None) -> bytes:
    """Of its whole program. A target's exports `task_NAME`, and the host's goes by `host_key`."""
    if source.problem:
        raise InputError(source.problem)
    program = source.program

    def make() -> bytes:
        from llvmlite import binding

        machine, (facts, text) = _machine(processor), _stored(program, processor)
        try:
            module = _parse(text, machine)
            keep_only(module, _symbols(program, processor))
            module.verify()
        except RuntimeError as error:
            raise RigError(f"{program.sources[0]}: bcvm cannot compile this: {error}") from None
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        passes = binding.create_pass_builder(machine, tuning)
        passes.getModulePassManager().run(module, passes)
        if processor:
            module = retarget.without_unused_halves(module, PROCESSORS[processor])
        if facts.assembly:
            return _assembled(str(module), processor, facts.assembly)
        return bytes(machine.emit_object(module))

    return tools.cached(_key(program, processor), make)


def host_key(program: Program, task: str) -> str:
    return f"{_key(program, None)}.{task}"
