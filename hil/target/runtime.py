"""What compiled tasks call: bcvm's maths library, copies, and arithmetic that a processor lacks."""

import functools
import hashlib
import importlib.metadata
import re

from bcvm.hil.target import kernels, retarget, tools
from bcvm.hil.target.inlining import inline_helpers
from bcvm.hil.target.processors import Processor
from bcvm.hil.toolchain.maths_library import library_ir

_FUNCTION = re.compile(r'^(define [^@]*@"?([\w.]+).*) \{$', re.M)
_CONSTANT = re.compile(r'^(@"?([\w.]+)"? = .*?)(, align \d+)?$', re.M)


def _maths(processor: Processor) -> bytes:
    """Each function and table has a section of its own, so that the linker drops unused ones."""
    text = re.sub(r"^target .*$", "", library_ir(freestanding=True), flags=re.M)
    module = retarget.parse(text, processor)
    if processor.family == "sparc":  # calls nested past its register windows would trap
        inline_helpers(module)
    retarget.optimise(module, processor)
    text = re.sub(r"^target .*$", "", str(module), flags=re.M)
    text = _FUNCTION.sub(r'\1 section ".text.\2" {', text)
    text = _CONSTANT.sub(r'\1, section ".rodata.\2"\3', text)
    return bytes(retarget.machine_of(processor.name).emit_object(retarget.parse(text, processor)))


def _helpers(target: str, cpu: str) -> bytes:
    """Zig's port of LLVM's compiler-rt. Its symbols are weak, so ours take their place."""
    flags = (
        *("-target", target, "-mcpu", cpu, "-O", "ReleaseFast", "-fstrip", "-fno-builtin"),
        *("-ffunction-sections", "-fdata-sections", "-fomit-frame-pointer", "-fno-unwind-tables"),
    )
    facts = repr((flags, importlib.metadata.version("ziglang"))).encode()
    source = tools.zig_folder() / "lib" / "compiler_rt.zig"
    return tools.cached(
        f"helpers_{hashlib.sha256(facts).hexdigest()[:32]}",
        lambda: tools.run_tool(tools.zig("build-obj", source, *flags, "-femit-bin=out"), {}),
    )


def _compiled(processor: Processor, file: str) -> bytes:
    make = functools.partial(tools.compile_c, processor, tools.C_FOLDER / file, {})
    return tools.cached(tools.key_of(file, processor, shaped_by=(file, "tools.py")), make)


def runtime_objects(processor: Processor) -> list[bytes]:
    files = ["runtime.c", *(() if processor.has_doubles else ("soft_double.c", "soft_double.S"))]
    files += [kernels.SOURCE] * (processor.family == "arm")
    return [
        tools.cached(
            tools.key_of("maths", processor, shaped_by=(*retarget.FILES, "runtime.py")),
            lambda: _maths(processor),
        ),
        *(_compiled(processor, file) for file in files),
        *([_helpers(*processor.zig)] if processor.zig else []),
    ]
