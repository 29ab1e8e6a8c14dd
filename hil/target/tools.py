"""Finds and runs the outside tools: Zig's clang, linker and archiver, and the linker for SPARC."""

import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from bcvm._errors import InputError, RigError, install_extra
from bcvm.hil.target.processors import Processor
from bcvm.hil.toolchain.cache import claim, read_object, write_object
from bcvm.hil.toolchain.maths_library import library_key

C_FOLDER = Path(__file__).with_name("c")
PACKAGES = ("ziglang", "unicorn", "capstone", "elftools", "z3")
SPARC_LINKER = "sparc64-linux-gnu-ld"
_C_FLAGS = (
    *("-O2", "-ffreestanding", "-nostdinc", "-ffp-contract=off", "-fomit-frame-pointer"),
    *("-ffunction-sections", "-fdata-sections", "-fno-stack-protector", "-fno-unwind-tables"),
    *("-fno-asynchronous-unwind-tables", "-fno-addrsig"),
)


class ToolError(RigError):
    """Its text is what the tool printed."""


def check_tools(processor: Processor) -> None:
    if not all(map(importlib.util.find_spec, PACKAGES)):
        raise InputError(f"A target, or a task in C source, needs tools. {install_extra('target')}")
    if processor.family == "sparc" and not shutil.which(SPARC_LINKER):
        raise InputError("leon3 needs a SPARC linker: apt install binutils-sparc64-linux-gnu")


def zig_folder() -> Path:
    found = importlib.util.find_spec("ziglang")
    assert found is not None and found.origin
    return Path(found.origin).parent


@functools.cache
def _toolchain(shaped_by: tuple[str, ...]) -> str:
    here = Path(__file__).parent
    files = sorted(path for pattern in shaped_by for path in here.rglob(pattern))
    try:
        version = importlib.metadata.version("ziglang")
    except importlib.metadata.PackageNotFoundError:
        version = ""  # `check_tools` says so, once something is to be built
    facts = ([path.read_bytes() for path in files], version, library_key())
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def key_of(*facts: object, shaped_by: tuple[str, ...] = ("*.py", "*.[chS]")) -> str:
    """A name in the cache that changes with the facts, the tools and these files of ours."""
    return (
        f"target_{hashlib.sha256(repr((_toolchain(shaped_by), facts)).encode()).hexdigest()[:32]}"
    )


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    if (found := read_object(key)) is None:
        with claim(key, wait=True):
            if (found := read_object(key)) is None:
                write_object(key, found := make())
    return found


@contextmanager
def temporary_folder(files: Mapping[str, bytes], within: Path | None = None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="bcvm-target-", dir=within) as name:
        for file, contents in files.items():
            Path(name, file).write_bytes(contents)
        yield Path(name)


def run_tool(
    command: Sequence[str | Path], files: Mapping[str, bytes], printed: list[str] | None = None
) -> bytes:
    """Run it beside `files`, and return the file `out` that it writes. It warns into `printed`."""
    with temporary_folder(files) as folder:
        caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(folder / "zig"))
        done = subprocess.run(command, cwd=folder, env=os.environ | caches, capture_output=True)
        if done.returncode:
            raise ToolError(done.stderr.decode(errors="replace").strip())
        if printed is not None:
            printed += done.stderr.decode(errors="replace").splitlines()
        return (folder / "out").read_bytes()


def zig(*arguments: str | Path) -> list[str | Path]:
    return [zig_folder() / "zig", *arguments]


def compile_c(
    processor: Processor | None,
    source: str | Path,
    files: Mapping[str, bytes],
    flags: Sequence[str] = (),
    system: Sequence[Path] = (),
    printed: list[str] | None = None,
) -> bytes:
    """For a processor, or with None for this machine. `system` replaces the standard headers."""
    target = (f"--target={processor.triple}", *processor.clang) if processor else ("-fPIC",)
    folders = system or (C_FOLDER / "include", zig_folder() / "lib" / "include")
    includes = ["-I.", *(f"-isystem{folder}" for folder in folders)]
    command = zig("clang", *target, *_C_FLAGS, *includes, *flags, "-c", source, "-o", "out")
    return run_tool(command, files, printed)


def link(
    processor: Processor | None,
    objects: Sequence[bytes],
    flags: Sequence[str],
    script: str = "",
) -> bytes:
    files = {f"{number}.o": code for number, code in enumerate(objects)}
    is_sparc = processor is not None and processor.family == "sparc"
    linker = [SPARC_LINKER, "-m", "elf32_sparc"] if is_sparc else zig("ld.lld", "--threads=1")
    scripted = ("-T", "script") if script else ()
    command = [*linker, *scripted, *flags, "-z", "noexecstack", *files, "-o", "out"]
    return run_tool(command, files | {"script": script.encode()})


def write_shared_library(path: Path, objects: Sequence[bytes]) -> None:
    """For the machine that bcvm runs on. Another process sees all of it or none."""
    with temporary_folder(
        {"draft": link(None, objects, ["-shared", "-Bsymbolic"])}, path.parent
    ) as folder:
        (folder / "draft").replace(path)


def archive(members: Mapping[str, bytes]) -> bytes:
    return run_tool(zig("ar", "rcsD", "out", *members), members)
