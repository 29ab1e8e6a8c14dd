"""What each lane of a redundant computer does around its cycle.

Before it, the lane obeys the voter and agrees with the others on one sensor frame. After it, the
lane may share its state with one that is being brought back. Frames lie in a row, one for each
lane, and `number` is a lane's own, from 1.
"""

from bcvm.fsw.bus.frame import CYCLE_AT, HEADER_WORDS, are_equal, is_whole, seal_words
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.machine import copy_words, words_from
from bcvm.fsw.core.record import Record
from bcvm.fsw.core.task import Words, service
from bcvm.fsw.executive.processor import Processor, Stuck
from bcvm.fsw.icd.lanes import Lanes, LaneState


class LaneLayout(Record):
    """Lengths are of whole frames, with their headers."""

    lanes: int
    sensor_words: int
    command_words: int
    image_words: int
    spans: int
    alarms_at: int  # within a command frame, as is the next
    lanes_at: int
    reboot_cycles: int


def in_service(lanes: Lanes, lane: int) -> bool:
    """Whether it is taken to have the others' state."""
    state = lanes.state[lane]
    return bool(state == LaneState.VOTING or LaneState.LOADING <= state <= LaneState.ON_TRIAL)


def _image_of(images: Words, layout: LaneLayout, cycle: int) -> Words:
    """There are two, so that one lane can load the last cycle's while another shares this one's."""
    return words_from(images, (cycle & 1) * layout.image_words)


@service
def obey_voter(
    number: Words,
    orders: Lanes,
    layout: LaneLayout,
    spans: Words,
    images: Words,
    memory: Words,
    processor: Processor,
    cycle: Cycle,
) -> None:
    """`spans` has the offset and the length of each run of words that makes up a lane's state."""
    state = orders.state[number[0] - 1]
    if state == LaneState.RESET:
        processor.reset_asked = 1
    elif state == LaneState.LOADING and processor.stuck == Stuck.NO:
        image, at = _image_of(images, layout, cycle.count - 1), HEADER_WORDS
        if image[CYCLE_AT] == cycle.count - 1 and is_whole(image, layout.image_words):
            for span in range(layout.spans):
                words = spans[2 * span + 1]
                copy_words(words_from(memory, spans[2 * span]), words_from(image, at), words)
                at += words
            processor.steady.is_disturbed = 1  # the faults in its rows are still its own


@service
def share_state(
    number: Words,
    orders: Lanes,
    layout: LaneLayout,
    spans: Words,
    images: Words,
    memory: Words,
    cycle: Cycle,
) -> None:
    if orders.donor == number[0]:
        image, at = _image_of(images, layout, cycle.count), HEADER_WORDS
        for span in range(layout.spans):
            words = spans[2 * span + 1]
            copy_words(words_from(image, at), words_from(memory, spans[2 * span]), words)
            at += words
        seal_words(image, layout.image_words, cycle.count)


def _newest_whole(orders: Lanes, frames: Words, layout: LaneLayout, now: int) -> int:
    """The lane whose frame that is. If none is whole, the first in service."""
    chosen, newest, words = -1, -1, layout.sensor_words
    for lane in range(layout.lanes):
        if in_service(orders, lane) and newest < now:
            frame = words_from(frames, lane * words)
            if frame[CYCLE_AT] > newest and is_whole(frame, words):
                chosen, newest = lane, frame[CYCLE_AT]
            elif chosen < 0:
                chosen = lane
    return max(chosen, 0)


@service
def agree_on_inputs(
    orders: Lanes, frames: Words, layout: LaneLayout, agreed: Words, told: Lanes, cycle: Cycle
) -> None:
    """`frames` are those that each lane received and passed on. All lanes choose alike."""
    chosen, words = _newest_whole(orders, frames, layout, cycle.count), layout.sensor_words
    copy_words(agreed, words_from(frames, chosen * words), words)
    told.odd_inputs = 0
    for lane in range(layout.lanes):
        if lane != chosen and in_service(orders, lane):
            is_odd = not are_equal(agreed, words_from(frames, lane * words), words)
            told.odd_inputs |= int(is_odd) << lane
