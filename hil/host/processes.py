"""Child Python processes. None outlives its parent, unless it is started detached."""

import contextlib
import ctypes
import importlib
import importlib.util
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from bcvm.hil.host.garbage import collect_seldom

REAPER = "bcvm-reaper"
"""The name of a thread that only waits for a process to end."""
_PR_SET_PDEATHSIG = 1
_START = (
    "import json, sys; line = open(int(sys.argv[2])); sys.path[:] = json.loads(line.readline());"
    "from bcvm.hil.host.processes import serve; serve(sys.argv[1], line)"
)
_START_DETACHED = (
    "import importlib, json, os, sys; os.nice(int(sys.argv[2]));"
    "sys.path[:], orders = json.load(sys.stdin);"
    "importlib.import_module(sys.argv[1]).main(orders)"
)


@contextlib.contextmanager
def start_python(
    module: str,
    orders: Any,
    environment: Mapping[str, str] | None = None,
    stdout: int | None = None,
    files: Sequence[int] = (),
    label: str = "",
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run `module.main(orders)` in a fresh interpreter, and kill it on leaving the block.

    The child ignores Ctrl-C, which is the parent's to handle. `label` shows in `ps`.
    """
    reading, writing = os.pipe()
    command = [sys.executable, "-P", "-c", _START, module, str(reading), label]
    with contextlib.ExitStack() as stack:
        lifeline = stack.enter_context(os.fdopen(writing, "wb", buffering=0))
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            child = subprocess.Popen(
                command, bufsize=0, env=environment, stdout=stdout, pass_fds=(reading, *files)
            )
            stack.enter_context(child)
            stack.callback(child.kill)
        finally:
            os.close(reading)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        unsent = memoryview(f"{json.dumps(sys.path)}\n{json.dumps(orders)}\n".encode())
        with contextlib.suppress(BrokenPipeError):  # the caller notices a dead child
            while unsent:
                unsent = unsent[lifeline.write(unsent) :]
        yield child


def detached_processes() -> int:
    """Those that this process started, and that have yet to end."""
    return sum(thread.name == REAPER for thread in threading.enumerate())


def start_detached(module: str, orders: Any, niceness: int) -> None:
    """Run `module.main(orders)` to its end, unheard. It may not start at all.

    It stays in this session, since Linux weighs priorities only within one.
    """
    with contextlib.suppress(OSError), tempfile.TemporaryFile("w+") as given:
        json.dump([[str(Path(folder).absolute()) for folder in sys.path], orders], given)
        given.seek(0)
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _START_DETACHED, module, str(niceness)],
            stdin=given,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd="/",
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            process_group=0,
        )
        threading.Thread(target=child.wait, name=REAPER, daemon=True).start()


def die_with_parent() -> None:
    """Also ends a child that is stopped, or holds the interpreter."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def serve(module: str, lifeline: Any) -> None:
    """The child's side of `start_python`."""
    die_with_parent()
    collect_seldom()
    line = lifeline.readline()
    if not line.endswith("\n"):  # the parent died while giving its orders
        os._exit(1)
    orders = json.loads(line)

    def leave_with_parent() -> None:
        lifeline.read()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    importlib.import_module(module).main(orders)
    sys.stdout.flush()
    os._exit(0)


def import_file(name: str, file: str) -> ModuleType:
    """Import the module that the parent knew under this name, even if it is not on the path."""
    with contextlib.suppress(ImportError):
        if name != "__main__" and (module := importlib.import_module(name)).__file__ == file:
            return module
    name = "_parent_main" if name == "__main__" else name
    spec = importlib.util.spec_from_file_location(name, Path(file))
    if spec is None or spec.loader is None:
        raise ImportError(f"{file} is not a Python file")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
