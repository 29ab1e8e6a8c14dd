"""Loads cached object code into this process. Needs llvmlite, but not numba and its allocator."""

import ctypes
import functools
import hashlib
import struct
from collections.abc import Callable, Sequence
from typing import Any

from bcvm._errors import RigError
from bcvm.hil.toolchain.cache import cache_folder, read_object, symbol_of
from bcvm.hil.toolchain.maths_library import FUNCTIONS, PREFIX, host_library

ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(ctypes.c_void_p))
"""Every compiled function is `int64_t f(void **arguments)`."""
_SECTION, _SECTION_TABLE_AT = struct.Struct("<IIQQQQ"), 0x28
_PROGBITS, _NOBITS, _WRITABLE = 1, 8, 3


@functools.cache
def _engine(purpose: str = "functions") -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine()
    # LLVM's own allocator may put an object's code over 2 GiB from its constants, and then aborts.
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine, use_lmm=True)


def _with_room_for_addresses(code: bytes) -> bytes:
    """Turns an ELF object's empty note into a page of data.

    llvmlite reserves all of an object's memory at once, but leaves out the addresses of the
    functions that it calls. They go in this page.
    """
    first, size, count = struct.unpack_from("<Q10xHH", code, _SECTION_TABLE_AT)
    patched = bytearray(code)
    for at in range(first, first + size * count, size):
        name, kind, flags, address, offset, length = _SECTION.unpack_from(code, at)
        if (kind, flags, length) == (_PROGBITS, 0, 0):
            _SECTION.pack_into(patched, at, name, _NOBITS, _WRITABLE, address, offset, 4096)
    return bytes(patched)


@functools.cache
def _load_maths() -> None:
    """In an engine of its own, so that it is called through stubs, which reach any distance."""
    from llvmlite import binding

    engine, code = _engine("maths"), _with_room_for_addresses(host_library())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    for symbol in (PREFIX + name + suffix for name in FUNCTIONS for suffix in ("", "f")):
        binding.add_symbol(symbol, engine.get_function_address(symbol))


@functools.cache
def _load_object(key: str) -> None:
    from llvmlite import binding

    code = read_object(key)
    if code is None:
        raise RigError(f"compiled code vanished from {cache_folder()}. Run the command again.")
    if PREFIX.encode() in code:
        _load_maths()
    _engine().add_object_file(binding.ObjectFileRef.from_data(_with_room_for_addresses(code)))
    _engine().finalize_object()


@functools.cache
def load(key: str) -> int:
    """The address of a compiled function. In an object that has several, a name follows a dot."""
    _load_object(key.partition(".")[0])
    return int(_engine().get_function_address(symbol_of(key)))


@functools.cache
def load_text(source: str) -> int:
    """Compile a module of LLVM text, and give the address of its function @ENTRY."""
    from llvmlite import binding

    symbol = f"bcvm_text_{hashlib.sha256(source.encode()).hexdigest()[:32]}"
    engine, module = _engine(), binding.parse_assembly(source.replace("@ENTRY", f"@{symbol}"))
    module.verify()
    engine.add_module(module)
    engine.finalize_object()
    return int(engine.get_function_address(symbol))


@functools.cache
def adapter(count: int) -> int:
    """An ENTRY that calls `void function(record *, ...)`. Its last argument points to which."""
    loads = "".join(
        f"%p{i} = getelementptr ptr, ptr %list, i64 {i}\n%a{i} = load ptr, ptr %p{i}\n"
        for i in range(count + 1)
    )
    passed = ", ".join(f"ptr %a{i}" for i in range(count))
    source = f"""
        define i64 @ENTRY(ptr %list) {{
            {loads}
            %function = load ptr, ptr %a{count}
            call void %function({passed})
            ret i64 0
        }}"""
    return load_text(source)


class CallTable:
    """Functions with their arguments, as `machine.invoke` reads them, ending in a null."""

    def __init__(self, length: int) -> None:
        self._entries: list[ctypes.Array[ctypes.c_int64]] = []
        self._calls: dict[int, Callable[[], int]] = {}
        self._index = (ctypes.c_int64 * (length + 1))()
        self.address = ctypes.addressof(self._index)

    def append(self, function: int, arguments: Sequence[int]) -> None:
        words = 1 + max(len(arguments), 1)  # `call` points at the first, even if there is none
        entry = (ctypes.c_int64 * words)(function, *arguments)
        self._index[len(self._entries)] = ctypes.addressof(entry)
        self._entries.append(entry)

    def call(self, index: int) -> int:
        """Run one entry. Other Python threads go on meanwhile."""
        if (call := self._calls.get(index)) is None:
            entry = self._entries[index]
            arguments = ctypes.c_void_p.from_buffer(entry, ctypes.sizeof(ctypes.c_int64))
            call = functools.partial(ENTRY(entry[0]), ctypes.pointer(arguments))
            self._calls[index] = call
        return call()
