"""Keeps the forms of functions' source, since parsing them takes longer than a short flight."""

import contextlib
import functools
import hashlib
import zlib
from pathlib import Path
from types import CodeType

from bcvm._errors import RigError
from bcvm.hil.toolchain import source_form
from bcvm.hil.toolchain.cache import read_object, write_object


@functools.cache
def _former() -> bytes:
    return Path(source_form.__file__).read_bytes()


@functools.lru_cache(maxsize=256)
def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="backslashreplace")).digest()


def source_forms(functions: list[tuple[CodeType, list[str]]]) -> bytes:
    """The text of each function's form, given with the lines of its file."""
    facts = hashlib.sha256(_former())
    for code, lines in functions:
        facts.update(ascii((code.co_firstlineno, code.co_code, _digest("".join(lines)))).encode())
    key = f"{facts.hexdigest()[:32]}-forms"
    with contextlib.suppress(RigError):
        if stored := read_object(key):
            return zlib.decompress(stored)
    text = ascii([source_form.source_form(code, lines) for code, lines in functions]).encode()
    with contextlib.suppress(OSError, RigError):
        write_object(key, zlib.compress(text, 1))
    return text
