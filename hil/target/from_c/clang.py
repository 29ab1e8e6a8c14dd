"""Runs clang on one file of a user's, with the headers of a whole C and C++ library.

Any function may then be declared. What a program calls is judged once it has been linked.
"""

import contextlib
import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from bcvm._errors import InputError
from bcvm.hil.target import tools
from bcvm.hil.target.processors import HOST, PROCESSORS, Processor
from bcvm.hil.toolchain.c_includes import has_computed_include, with_headers

SUFFIXES = (".c", ".cc", ".cpp", ".cxx")
_MOST_LINES = 20  # of the compiler's complaints
_FLAGS = (
    "-fno-optimize-sibling-calls",  # the stack is bounded from the calls in the machine code
    # One result on every processor, where C leaves it open.
    *("-fsigned-char", "-fwrapv", "-fno-strict-aliasing", "-fmath-errno"),
    # A library would otherwise add in another order on the host, with its vector instructions.
    *(f"-U__{it}__" for it in ("SSE", "SSE2", "SSE3", "SSSE3", "SSE4_1", "SSE4_2")),
    "-U__ARM_NEON",
    *("-fsanitize=integer-divide-by-zero,array-bounds", "-fsanitize-trap=all"),
    *("-fno-sanitize-merge", "-fno-discard-value-names", "-g", "-fstandalone-debug"),
    *("-fdebug-compilation-dir=.", "-S", "-emit-llvm", "-Xclang", "-disable-llvm-passes"),
)
# Those that point to a wrong result. Generated and borrowed code is full of the others.
_WARNINGS = (
    *("-Wall", "-Wno-unused", "-Wunused-value"),
    *("-Wno-missing-braces", "-Wno-unknown-pragmas", "-Wno-comment", "-Wno-deprecated"),
    *("-Wno-unknown-attributes", "-Wno-unknown-warning-option", "-Wno-#pragma-messages"),
    *("-Wno-reorder-ctor", "-Wno-deprecated-non-prototype", "-Wno-unneeded-internal-declaration"),
)
_WARNING = re.compile(r"(.+?):(\d+):\d+: warning: (.*)")
_CPLUSPLUS = (
    *("-std=gnu++20", "-fno-exceptions", "-fno-rtti", "-fno-threadsafe-statics", "-nostdinc++"),
    *("-fno-c++-static-destructors", "-Xclang", "-mno-constructor-aliases", "-D_GNU_SOURCE"),
    *("-D_LIBCPP_ABI_VERSION=1", "-D_LIBCPP_ABI_NAMESPACE=__1", "-D_LIBCPP_PSTL_BACKEND_SERIAL"),
    *("-D_LIBCPP_HARDENING_MODE=_LIBCPP_HARDENING_MODE_FAST", "-D_LIBCPP_HAS_THREADS=0"),
    "-D_LIBCPP_ASSERTION_SEMANTIC_DEFAULT=_LIBCPP_ASSERTION_SEMANTIC_QUICK_ENFORCE",
    *(f"-D_LIBCPP_HAS_{it}=1" for it in ("MUSL_LIBC", "LOCALIZATION", "WIDE_CHARACTERS")),
    *(f"-D_LIBCPP_HAS_{it}=1" for it in ("MONOTONIC_CLOCK", "UNICODE")),
    # What older code may still use.
    *(f"-D_LIBCPP_ENABLE_CXX17_REMOVED_{it}" for it in ("BINDERS", "UNARY_BINARY_FUNCTION")),
    *(f"-D_LIBCPP_ENABLE_CXX20_REMOVED_{it}" for it in ("NEGATORS", "TYPE_TRAITS")),
    "-Wno-register",
)
# musl has no SPARC, but PowerPC's types and byte order are the same.
_MUSL = {"arm": "arm", "riscv": "riscv64", "sparc": "powerpc", "x86": "x86_64"}


class Options(NamedTuple):
    include: tuple[str, ...] = ()
    defines: tuple[tuple[str, str], ...] = ()

    @property
    def flags(self) -> list[str]:
        defined = (f"-D{name}={value}" for name, value in self.defines)
        return [*(f"-I{folder}" for folder in self.include), *defined]


class Compiled(NamedTuple):
    text: str  # LLVM's, unoptimised
    warnings: list[tuple[str, int, str]]  # the file, the line and what clang said


def _libraries(source: str, processor: Processor | None) -> tuple[list[str], list[Path]]:
    """The flags of the file's language, and the folders of its standard headers."""
    lib = tools.zig_folder() / "lib"
    machine = _MUSL[processor.family] if processor else platform.machine()
    names = (f"{machine}-linux-musl", "generic-musl")
    folders = [tools.C_FOLDER / "standard", lib / "include"]
    folders += (lib / "libc" / "include" / name for name in names)
    if source.endswith(".c"):
        return ["-fcommon"], folders
    return [*_CPLUSPLUS], [lib / "libcxx" / "include", *folders]


def files_read(sources: Iterable[str], options: Options) -> dict[Path, bytes]:
    """Each source, and every header of the user's that one may include."""
    folders = [Path(folder) for folder in options.include]
    found = with_headers(map(Path, sources), folders)
    if any(map(has_computed_include, found.values())):
        tools.check_tools(PROCESSORS[HOST])
        for source in sources:
            found |= with_headers(_preprocessed(source, options), folders)
    return found


def _preprocessed(source: str, options: Options) -> list[Path]:
    """What the preprocessor says it read. Compiling tells of any error."""
    language, system = _libraries(source, None)
    with contextlib.suppress(tools.ToolError):
        flags = [*language, *options.flags, "-MM", "-MG"]
        rule = os.fsdecode(tools.compile_c(None, source, {}, flags, system))
        names = (re.sub(r"\\(.)|\$(\$)", r"\1\2", it) for it in re.findall(r"(?:\\.|\S)+", rule))
        return [Path(os.path.realpath(name)) for name in names if name.startswith("/")]
    return []


def _complaint(source: str, printed: str) -> InputError:
    lines = printed.replace("./bcvm.h", "bcvm.h").splitlines()
    first = next((n for n, line in enumerate(lines) if "error: " in line), 0)
    while first and lines[first - 1].startswith("In file included"):
        first -= 1
    advice = ["Add the header's folder to the task's `include`."] * ("file not found" in printed)
    shown = lines[first : first + _MOST_LINES]
    return InputError("\n".join([f"{source} does not compile:", *shown, *advice]))


def compiled(
    source: str,
    options: Options,
    header: str,
    folder: Path,
    processor: Processor | None,
    more: Sequence[str] = (),
) -> Compiled:
    """The text's debug information, and the warnings, name the user's files from `folder`."""
    if not Path(source).is_file():
        raise InputError(f"{source}: there is no such file.")
    language, system = _libraries(source, processor)
    names = {f"{folder}/".replace("//", "/"): "", tools.zig_folder(): "zig", tools.C_FOLDER: "bcvm"}
    flags = [*_FLAGS, *_WARNINGS, *language, *options.flags, *more]
    flags += (f"-ffile-prefix-map={path}={name}" for path, name in names.items())
    files = {"bcvm.h": header.encode()}

    def with_headers_in(folders: Sequence[Path]) -> Compiled:
        printed: list[str] = []
        text = tools.compile_c(processor, source, files, flags, folders, printed).decode()
        found = filter(None, map(_WARNING.fullmatch, printed))
        ours = (it for it in found if os.path.isabs(it[1]))  # noqa: PTH117  bcvm.h is not
        warnings = [(os.path.relpath(it[1], folder), int(it[2]), it[3]) for it in ours]
        return Compiled(text, warnings)

    try:
        return with_headers_in(system)
    except tools.ToolError as error:
        # The first release declared far fewer names, so a file may have taken `sinf` or `y1`.
        with contextlib.suppress(tools.ToolError):
            if source.endswith(".c"):
                return with_headers_in(())
        raise _complaint(source, str(error)) from None
