"""Child processes that begin as copies of this one, and so import and load nothing again."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from typing import NoReturn

from bcvm.hil.host.processes import REAPER, die_with_parent

_PR_SET_NAME = 15


def can_fork() -> bool:
    """Not while another thread may hold a lock, which nothing in the copy would ever release."""
    busy = [thread for thread in threading.enumerate() if thread.name != REAPER]
    return sys.platform == "linux" and busy == [threading.main_thread()]


class Forked:
    """Answers as `subprocess.Popen` does."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._status: int | None = None

    def _reap(self, flags: int) -> int | None:
        if self._status is None:
            try:
                pid, status = os.waitpid(self.pid, flags)
            except ChildProcessError:  # SIGCHLD is ignored, so the system has reaped it
                pid, status = self.pid, 0
            self._status = os.waitstatus_to_exitcode(status) if pid else None
        return self._status

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int:
        return self._reap(0) or 0

    def end(self) -> None:
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
            self.wait()


@contextlib.contextmanager
def fork(work: Callable[[], None], label: str) -> Iterator[Forked]:
    """Run `work` in a copy of this process, and kill that on leaving the block.

    The child ignores Ctrl-C, which is the parent's to handle. `label` shows in `top`.
    """
    parent = os.getpid()
    with contextlib.ExitStack() as stack:
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            with warnings.catch_warnings():  # of BLAS's and Arrow's threads, which allow for a fork
                warnings.simplefilter("ignore", DeprecationWarning)
                pid = os.fork()
            if not pid:
                _live(work, label, parent, {*mask, signal.SIGINT})
            stack.callback((child := Forked(pid)).end)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        yield child


def _live(work: Callable[[], None], label: str, parent: int, blocked: set[int]) -> NoReturn:
    """It never returns, so none of the parent's clean-up runs twice."""
    try:
        die_with_parent()
        ctypes.CDLL(None).prctl(_PR_SET_NAME, label.encode())
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
        for number in signal.valid_signals():
            if callable(signal.getsignal(number)):
                signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        if os.getppid() == parent:
            work()
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)
