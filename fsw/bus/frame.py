"""A frame: a header with a check and a cycle number, followed by records."""

import functools
from typing import Any

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.machine import (
    copy_words,
    fold_multiply,
    signed,
    words_from,
    words_of,
    wrapping_add,
)
from bcvm.fsw.core.record import Ints, Message, Record, fields_of, size_of
from bcvm.fsw.core.task import Words, service

_KEY_STEP, _MIX = signed(0x9E3779B97F4A7C15), signed(0xD6E8FEB86659FD93)
_BLOCK_WORDS = 32  # written out whole, since a 64-bit loop counter is dear on a 32-bit processor


class Header(Message):
    check: int
    cycle: int = -1


HEADER_WORDS, CYCLE_AT = size_of(Header), fields_of(Header)["cycle"].offset


class Extent(Record):
    """A length, in words."""

    words: int


def checksum(words: Words, count: int) -> int:
    """64 bits that depend on every word and its position. Not proof against forgery."""
    total, key = count, _KEY_STEP
    for index in range(0, count - 1, 2):  # one multiplication mixes two words
        pair = fold_multiply(words[index] ^ key, wrapping_add(words[index + 1] ^ _MIX, key))
        total, key = wrapping_add(total, pair), wrapping_add(key, _KEY_STEP)
    return wrapping_add(total, fold_multiply(words[count - 1] ^ key, _MIX)) if count & 1 else total


def checksum_of(words: Ints) -> int:
    """The same from Python. Campaigns ask for the same few again and again."""
    return _checksum_of_bytes(words.tobytes())


@functools.lru_cache(maxsize=16)
def _checksum_of_bytes(data: bytes) -> int:
    words: Any = memoryview(data).cast("q")
    return checksum(words, len(words))


def are_equal(a: Words, b: Words, count: int) -> bool:
    """Bit for bit."""
    odd_bits, in_blocks = 0, count & -_BLOCK_WORDS
    for first in range(0, in_blocks, _BLOCK_WORDS):
        for index in range(_BLOCK_WORDS):
            odd_bits |= a[first + index] ^ b[first + index]
    for index in range(in_blocks, count):
        odd_bits |= a[index] ^ b[index]
    return bool(odd_bits == 0)


def chain(digest: int, check: int) -> int:
    """Fold one more checksum into a running digest."""
    return wrapping_add(fold_multiply(digest ^ _KEY_STEP, _MIX), check)


def is_whole(frame: Words, words: int) -> bool:
    """`words` counts the header too."""
    return bool(frame[0] == checksum(words_from(frame, 1), words - 1))


def seal_words(frame: Words, words: int, cycle: int) -> None:
    frame[CYCLE_AT] = cycle
    frame[0] = checksum(words_from(frame, 1), words - 1)


def payload_of(header: Header) -> Words:
    return words_from(words_of(header), HEADER_WORDS)


def is_new_frame(header: Header, payload_words: int, last_cycle: int) -> bool:
    """Whether a frame is whole, and newer than the last one taken."""
    return header.cycle > last_cycle and is_whole(words_of(header), payload_words + HEADER_WORDS)


def seal_as(header: Header, payload_words: int, cycle: int) -> None:
    seal_words(words_of(header), payload_words + HEADER_WORDS, cycle)


@service
def seal(header: Header, payload: Extent, cycle: Cycle) -> None:
    seal_as(header, payload.words, cycle.count)


def withhold(header: Header) -> None:
    """Mark a frame as one that never came."""
    header.cycle, header.check = -1, 0


@service
def carry(target: Words, source: Words, extent: Extent) -> None:
    """Copy words. Within one process, this is the whole bus."""
    copy_words(target, source, extent.words)
