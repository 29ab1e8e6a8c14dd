"""A bus of two channels: each frame travels on both, and its receiver takes the newest whole copy.

Only a fault makes the copies differ, so a rig with no fault leaves all of this out.
"""

from bcvm.fsw.bus.frame import CYCLE_AT, Extent, Header, are_equal, is_whole
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.machine import copy_words, words_from
from bcvm.fsw.core.record import Record
from bcvm.fsw.core.task import Words, service
from bcvm.hil.assembly.world import World
from bcvm.hil.layout.arena import Place, Wired, wire

CHANNELS = "ab"
CHANNEL_FAILED = event(
    "channel_failed", "channel {name} of the bus gave a bad frame", "warning", tuple(CHANNELS)
)


class ChannelCheck(Record):
    odd_cycle: int = -1  # the last in which the two copies of a frame differed
    told: int  # a bit for each channel that has been logged


@service
def send_on_both(frame: Words, copies: Words, extent: Extent) -> None:
    copy_words(copies, frame, extent.words)
    copy_words(words_from(copies, extent.words), frame, extent.words)


def _cycle_if_whole(frame: Words, words: int) -> int:
    return int(frame[CYCLE_AT]) if is_whole(frame, words) else -1


@service
def take_newest_whole(
    frame: Words, copies: Words, extent: Extent, check: ChannelCheck, cycle: Cycle, events: Events
) -> None:
    words, chosen = extent.words, 0
    second = words_from(copies, words)
    if not are_equal(copies, second, words):
        chosen = int(_cycle_if_whole(second, words) > _cycle_if_whole(copies, words))
        check.odd_cycle, bad = cycle.count, 1 - chosen
        if not check.told >> bad & 1:
            check.told |= 1 << bad
            emit(events, CHANNEL_FAILED, float(bad), 0.0)
    copy_words(frame, words_from(copies, chosen * words), words)


class Channels:
    """One direction of the bus. Its faults act on `copies`, between `sending` and `taking`."""

    def __init__(self, world: World, frame: Place, words: int, check: Place) -> None:
        arena = world.arena
        self.copies = []
        for _ in CHANNELS:
            self.copies.append(header := arena.add(Header()))
            arena.reserve(words - header.size)
        places = {"frame": frame, "copies": self.copies[0]}
        places["extent"] = arena.add(Extent(words=words))
        self.sending: Wired = wire(send_on_both, **places)
        self.taking: Wired = wire(take_newest_whole, check=check, **places, **world.common)
