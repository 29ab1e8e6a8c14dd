"""Telemetry rows on their way from the compiled loop to the rig, and the digest of them all."""

from collections.abc import Iterator

from bcvm.fsw.bus.frame import chain, checksum
from bcvm.fsw.bus.pace import Pace
from bcvm.fsw.core.clock import FOREVER, Clock, sleep
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.loop import End, Status, keep_going
from bcvm.fsw.core.machine import copy_words, load_acquire, store_release, words_from, words_of
from bcvm.fsw.core.record import Ints, Record
from bcvm.fsw.core.task import Words, service

_RETRY_NS = 200_000
_LEAST_BLOCKS, _SHORTEST_BLOCK = 12, 200


class RowQueue(Record):
    written: int
    words: int
    capacity: int  # rows; 0 keeps none
    every: int
    next_cycle: int
    slot: int
    dropped: int
    digest: int  # of every cycle, kept or not


class Taken(Record):
    rows: int


@service
def queue_row(
    queue: RowQueue,
    taken: Taken,
    row: Words,
    rows: Words,
    pace: Pace,
    cycle: Cycle,
    clock: Clock,
    status: Status,
) -> int:
    """When the queue is full, a real-time cycle drops its row and any other cycle waits."""
    queue.digest = chain(queue.digest, checksum(row, queue.words))
    if cycle.count < queue.next_cycle or queue.capacity == 0:
        return 0
    queue.next_cycle += queue.every
    for _ in range(FOREVER):
        if queue.written - load_acquire(words_of(taken), 0) < queue.capacity:
            break
        if cycle.count >= pace.first_cycle:
            queue.dropped += 1
            return 0
        if not keep_going(status):
            return End.STOPPED.value
        sleep(clock, _RETRY_NS)
    copy_words(words_from(rows, queue.slot * queue.words), row, queue.words)
    queue.slot = queue.slot + 1 if queue.slot + 1 < queue.capacity else 0
    store_release(words_of(queue), 0, queue.written + 1)
    return 0


def block_rows(queue: RowQueue, cycles: int) -> int:
    """A short flight has shorter blocks, so that little is left to write when it ends."""
    share = max(-(-cycles // (queue.every * _LEAST_BLOCKS)), _SHORTEST_BLOCK)
    return max(min(queue.capacity // 4, share), 1)


def take_rows(
    queue: RowQueue, taken: Taken, rows: Ints, most: int, whole_blocks: bool = False
) -> Iterator[Ints]:
    """Blocks of the waiting rows. Each is the queue's own memory, freed on asking for the next."""
    grid, end = rows.reshape(queue.capacity, queue.words), queue.written
    while end - taken.rows >= (most if whole_blocks else 1):
        first = taken.rows % queue.capacity
        block = grid[first : first + min(end - taken.rows, most)]
        yield block
        taken.rows += len(block)
