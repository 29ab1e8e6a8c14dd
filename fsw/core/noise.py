"""Seeded random streams whose whole state is one word of a record."""

import hashlib

import numpy as np

from bcvm.fsw.core import maths as math
from bcvm.fsw.core.machine import fold_multiply, signed, wrapping_add
from bcvm.fsw.core.record import Floats, State
from bcvm.fsw.core.task import seldom
from bcvm.fsw.core.vector import Vec3

# The generator is wyrand (Wang Yi).
_STEP, _MIX = signed(0xA0761D6478BD642F), signed(0xE7037ED1A0B428DB)
# Normal values come from the 256-layer ziggurat of Marsaglia and Tsang (2000).
_LAYERS, _TAIL, _LAYER_AREA = 256, 3.6541528853610088, 4.92867323399e-3
_MOST_TRIES = 64
_MASK = 2**64 - 1
_HASHER = hashlib.blake2b(digest_size=8)
SILENT = -(2**63) + 1
"""A stream at this position stays there, and each draw is the middle of its distribution."""


def _layer_edges() -> Floats:
    edges = [_LAYER_AREA / math.exp(-0.5 * (_TAIL * _TAIL)), _TAIL]
    while len(edges) < _LAYERS:
        height = _LAYER_AREA / edges[-1] + math.exp(-0.5 * (edges[-1] * edges[-1]))
        edges.append(math.sqrt(-2.0 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_EDGE_LIST: list[float] = _EDGES.tolist()


class Stream(State):
    """A seeded stream of random numbers. Take it as an argument, or as a field of a State."""

    position: int  # the generator's state, which each draw advances


def _first_position(seed: int, name: str) -> int:
    hasher = _HASHER.copy()
    hasher.update(f"{seed} {name}".encode())
    return int.from_bytes(hasher.digest(), "little", signed=True)


def seeded(seed: int, name: str) -> Stream:
    """The stream of one named device, so that adding another leaves its noise as it was."""
    return Stream(position=_first_position(seed, name))


def first_vector(seed: int, name: str, sigma: float) -> tuple[Vec3, int]:
    """The first `normal_vector` of a seeded stream, and its position afterwards.

    For set-up: on plain integers, the draws that lie inside their layer are several times quicker.
    """
    position = _first_position(seed, name)
    if sigma == 0.0:
        return (0.0, 0.0, 0.0), position
    values = []
    for _ in range(3):
        position = (position + _STEP) & _MASK
        product = position * ((position ^ _MIX) & _MASK)
        bits = (((product ^ (product >> 64)) & _MASK) ^ 2**63) - 2**63
        layer = bits & (_LAYERS - 1)
        x = (bits >> 11) * 2.0**-52 * _EDGE_LIST[layer]
        if abs(x) >= _EDGE_LIST[layer + 1]:
            x = _at_edge(stream := Stream(position=signed(position)), layer, x)
            position = stream.position
        values.append(sigma * x)
    return (values[0], values[1], values[2]), signed(position)


def random_bits(stream: Stream) -> int:
    if stream.position == SILENT:
        return 0
    stream.position = wrapping_add(stream.position, _STEP)
    return fold_multiply(stream.position, stream.position ^ _MIX)


def uniform(stream: Stream) -> float:
    """A uniform draw from the open interval between 0 and 1."""
    draw = 0.5 + ((random_bits(stream) >> 12) + 0.5) * 2.0**-52
    return draw if 0.0 < draw < 1.0 else 0.5  # single precision can round it to either end


def _in_layer(stream: Stream) -> tuple[int, float]:
    bits = random_bits(stream)
    layer = bits & (_LAYERS - 1)
    return layer, (bits >> 11) * 2.0**-52 * _EDGES[layer]


def normal(stream: Stream) -> float:
    """A normal draw with mean 0 and standard deviation 1."""
    layer, x = _in_layer(stream)
    return x if abs(x) < _EDGES[layer + 1] else _at_edge(stream, layer, x)


@seldom
def _at_edge(stream: Stream, layer: int, x: float) -> float:
    """One draw in 70 comes here. Kept apart, it lets the compiler inline the others."""
    for _ in range(_MOST_TRIES):
        if layer == 0:
            return math.copysign(_tail(stream), x)
        low = math.exp(-0.5 * _EDGES[layer] ** 2)
        high = math.exp(-0.5 * _EDGES[layer + 1] ** 2)
        if low + uniform(stream) * (high - low) < math.exp(-0.5 * x * x):
            return x
        layer, x = _in_layer(stream)
        if abs(x) < _EDGES[layer + 1]:
            return x
    return 0.0


def _tail(stream: Stream) -> float:
    for _ in range(_MOST_TRIES):
        excess = -math.log(uniform(stream)) / _TAIL
        if -2.0 * math.log(uniform(stream)) > excess * excess:
            return _TAIL + excess
    return _TAIL


def normal_vector(stream: Stream, sigma: float) -> Vec3:
    """Three independent normal draws with mean 0 and standard deviation `sigma`."""
    if sigma == 0.0:
        return (0.0, 0.0, 0.0)
    return (sigma * normal(stream), sigma * normal(stream), sigma * normal(stream))
