"""A flight, plant or fused process: maps its memory, loads its calls and runs the loop."""

import mmap
import os
import time
from typing import Any

import numpy as np

from bcvm.fsw.core.clock import FOREVER
from bcvm.fsw.core.loop import End, Status
from bcvm.fsw.core.record import Record, view
from bcvm.hil.host.privileges import Granted, claim, start_below
from bcvm.hil.layout.program import Program

_POLL_S = 0.0005


class Handshake(Record):
    ready: int
    go: int
    ended: int
    end: End
    granted: Granted
    linked_from: int = -1


def _note_link(handshake: Handshake, program: Program) -> None:
    handshake.linked_from = -1 if program.linked_from is None else program.linked_from


def main(orders: dict[str, Any]) -> None:
    blocks = {
        name: np.frombuffer(mmap.mmap(file, 0), np.int64) for name, file in orders["files"].items()
    }
    status = view(Status, blocks[orders["status"][0]][orders["status"][1] :])
    handshake = view(Handshake, blocks[orders["handshake"][0]][orders["handshake"][1] :])
    program = Program(orders["listing"], blocks, status)
    for block in blocks.values():
        block[:: mmap.PAGESIZE // block.itemsize].sum()  # map every page before cycle 0
    if orders["priority"]:
        claim(handshake.granted, orders["priority"], orders["pin"])
    for rank, work in enumerate(program.threads()):
        start_below(work, rank)
    _note_link(handshake, program)  # now too, since the loop may never return
    handshake.ready = 1
    while not handshake.go:
        time.sleep(_POLL_S)
    handshake.end = program.start() or program.run(FOREVER)
    _note_link(handshake, program)
    handshake.ended = 1
    os.write(orders["bell"], b"!")
