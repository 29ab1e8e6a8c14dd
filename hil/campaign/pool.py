"""Worker processes on this machine. One that dies or hangs is replaced, and the rest go on."""

import atexit
import contextlib
import json
import os
import select
import socket
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any

from bcvm._errors import RigError
from bcvm.fsw.core.record import WORD_BYTES, size_of
from bcvm.hil.campaign.identity import code_of
from bcvm.hil.campaign.plan import CampaignPlan
from bcvm.hil.campaign.worker import Heartbeat, main, map_heartbeat, unflown
from bcvm.hil.fmi.plan import read_text
from bcvm.hil.host.forking import can_fork, fork
from bcvm.hil.host.processes import start_python
from bcvm.hil.rig.process_group import death_of
from bcvm.hil.scenario.tree import Tree

_LABEL = "bcvm-campaign"
_LOOK_MS = 100
_START_UP_S = 60.0
_LONGEST_CREDIT_S = 0.25  # a longer gap between looks means that this process was held up
_MOST_IDLE_DEATHS = 3
_STAY_S = 60
_MOST_CAMPAIGNS = 100  # of one process, which never unloads the code that it has linked


def orders_for(plan: CampaignPlan) -> Tree:
    timeout_s = plan.base.settings.bus.peer_timeout_s
    return {"plan": plan.orders(), "code": code_of(plan), "timeout_s": timeout_s}


def _surroundings(orders: Mapping[str, Any]) -> object:
    """What a process must share with a new one, to stand in for it."""
    folder = os.stat(".")  # noqa: PTH116
    return orders["code"], (folder.st_dev, folder.st_ino), dict(os.environ), list(sys.path)


class Worker:
    """One process and the batches that it owes.

    A run in which the process is lost is flown again by a new one, since the cause may have been
    outside it. If that is lost too, the run is a failure. With `forks`, the first process is a copy
    of this one, where that is safe. A replacement never is, in case the copy was at fault.
    """

    def __init__(self, orders: Mapping[str, Any], forks: bool = False) -> None:
        self._orders, self._stack = orders, contextlib.ExitStack()
        self.owed: deque[Tree] = deque()
        self._suspect, self._idle_deaths = -1, 0
        self._start(forks and can_fork())

    def _start(self, forks: bool = False) -> None:
        self._line, theirs = map(self._stack.enter_context, socket.socketpair())
        with theirs, tempfile.TemporaryFile() as page:
            page.truncate(size_of(Heartbeat) * WORD_BYTES)
            self._heartbeat = map_heartbeat(page.fileno())
            files = {"line": theirs.fileno(), "heartbeat": page.fileno()}
            orders = json.loads(json.dumps({**self._orders, **files}))  # as a new process gets them
            self._process = (
                self._stack.enter_context(fork(lambda: main(orders), _LABEL))
                if forks
                else self._stack.enter_context(
                    start_python(
                        main.__module__,
                        orders,
                        os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                        files=list(files.values()),
                        label=_LABEL,
                    )
                )
            )
        self._surroundings, self._campaigns = _surroundings(self._orders), 1
        self._unread, self._seen = b"", (0, 0)
        self._silent_s, self._looked = 0.0, time.monotonic()

    def close(self) -> None:
        self._stack.close()

    def fileno(self) -> int:
        return self._line.fileno()

    def _tell(self, message: Tree) -> None:
        with contextlib.suppress(OSError):  # `collect` notices a dead process
            self._line.sendall(json.dumps(message).encode() + b"\n")

    def send(self, batch: Tree) -> None:
        self.owed.append(batch)
        self._tell(batch)

    def stay(self) -> None:
        """The process ends unless it is soon given another campaign."""
        self._tell({"stay_s": _STAY_S})

    def takes(self, orders: Mapping[str, Any]) -> bool:
        """Gives it another campaign, if it can fly that as a new process would."""
        fits = self._surroundings == _surroundings(orders) and self._campaigns < _MOST_CAMPAIGNS
        if not fits or self._process.poll() is not None:
            return False
        self._orders, self._suspect, self._campaigns = orders, -1, self._campaigns + 1
        self._tell({"plan": orders["plan"]})
        return True

    def collect(self) -> Iterator[bytes]:
        """The answers that have come, each a line of JSON. Call it often."""
        while True:
            try:
                piece = self._line.recv(2**20, socket.MSG_DONTWAIT)
            except BlockingIOError:
                yield from self._look()
                return
            except OSError:
                piece = b""
            if not piece:
                yield from self._replace(death_of(self._process.wait()))
                return
            *lines, self._unread = (self._unread + piece).split(b"\n")
            for line in lines:
                if line.startswith(b'{"failure"'):
                    raise RigError(f"a worker cannot fly: {json.loads(line)['failure']}")
                self.owed.popleft()
                self._silent_s, self._idle_deaths = 0.0, 0
                yield line

    def _look(self) -> Iterator[bytes]:
        now, heartbeat = time.monotonic(), self._heartbeat
        passed_s, self._looked = min(now - self._looked, _LONGEST_CREDIT_S), now
        seen, self._seen = self._seen, (heartbeat.run, heartbeat.beats)
        self._silent_s = self._silent_s + passed_s if self.owed and seen == self._seen else 0.0
        limit_s = self._orders["timeout_s"] if heartbeat.run else _START_UP_S
        if self._silent_s > limit_s:
            where = heartbeat.where.tobytes().decode(errors="replace").strip("\0 ")
            yield from self._replace(f"stopped answering for {limit_s:g} s {where}".strip())

    def _replace(self, what: str) -> Iterator[bytes]:
        self.close()
        if (fmu := read_text(self._heartbeat.fmu)) and f"'{fmu}'" not in what:
            what += f" in model '{fmu}'"
        run, owed = self._heartbeat.run - 1, list(self.owed)
        self._idle_deaths = self._idle_deaths + 1 if run < 0 else 0
        if self._idle_deaths >= _MOST_IDLE_DEATHS:
            raise RigError(f"a worker {what} while starting, {self._idle_deaths} times in a row")
        failed, self._suspect = run >= 0 and run == self._suspect, run
        self._start()
        self.owed.clear()
        for batch in owed:
            runs, parts = batch["runs"], [batch["runs"]]
            if run in runs:  # alone, so that the runs before it are not lost again
                at = runs.index(run)
                parts = [[] if failed else [run], runs[:at], runs[at + 1 :]]
            for part in filter(None, parts):
                self.send(batch | {"runs": part})
        if failed:
            self._suspect = -1
            yield json.dumps({"results": [unflown(run, "error", f"the worker {what}")]}).encode()

    def fly(self, batch: Tree) -> list[bytes]:
        """Send one batch and wait for all its answers."""
        self.send(batch)
        answers: list[bytes] = []
        while self.owed:
            _wait([self])
            answers += self.collect()
        return answers


def _wait(workers: list[Worker]) -> None:
    lines = select.poll()
    for worker in workers:
        lines.register(worker, select.POLLIN)
    lines.poll(_LOOK_MS)


_staying: list[Worker] = []  # only the main thread's, since a worker ends with its thread


@atexit.register
def _dismiss_staying() -> None:
    while _staying:
        _staying.pop().close()


os.register_at_fork(after_in_child=_staying.clear)


def fly_locally(
    orders: Tree, count: int, next_batch: Callable[[int], Tree | None], stay: bool = False
) -> Generator[bytes | None, None, None]:
    """Answers as they come, and None now and then. `next_batch` is told the number of workers.

    Starting a worker costs more than a small campaign, so those that `stay` serve the next one.
    The others are forked from the command's process, which has loaded all that they need.
    """
    forks = not stay
    stay &= threading.current_thread() is threading.main_thread()
    workers: list[Worker] = []
    with contextlib.ExitStack() as stack:
        while len(workers) < count:
            stayed = stay and bool(_staying)
            worker = _staying.pop() if stayed else Worker(orders, forks)
            stack.callback(worker.close)
            if not stayed or worker.takes(orders):
                workers.append(worker)
            else:
                worker.close()
        while True:
            for depth in (1, 2):  # with one batch in reserve, a worker never waits for this process
                for worker in workers:
                    if len(worker.owed) < depth and (batch := next_batch(count)):
                        worker.send(batch)
            if not any(worker.owed for worker in workers):
                break
            yield None
            _wait(workers)
            for worker in workers:
                yield from worker.collect()
        if stay:
            stack.pop_all()
            _staying.extend(workers)
            for worker in workers:
                worker.stay()
