"""Random values that depend on nothing but the campaign's seed, a key and the run's number."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bcvm._errors import KeyProblem
from bcvm.fsw.core import maths as math
from bcvm.hil.campaign.normal import normal_cdf, normal_quantile
from bcvm.hil.campaign.settings import Variation
from bcvm.hil.scenario.tree import Tree, join_key, split_key

_EULER, _TURN = ("roll_deg", "yaw_deg", "pitch_deg"), ("angle_deg", "axis")
_HASHER = hashlib.blake2b(digest_size=6)

Chance = Callable[[int], float]
"""One run's numbers for one key, by index. Each is uniform between 0 and 1, ends excluded."""


def random_bits(seed: int, name: str, run: int, index: int = 0) -> int:
    """48 of them, which JSON readers and spreadsheets hold exactly."""
    hasher = _HASHER.copy()  # which is quicker than making one
    hasher.update(f"{seed} {name} {run} {index}".encode())
    return int.from_bytes(hasher.digest(), "little")


def chance(seed: int, name: str, run: int) -> Chance:
    return lambda index: (random_bits(seed, name, run, index) + 0.5) * 2.0**-48


@dataclass(frozen=True)
class Draw:
    """`values` gives one value for each of `keys`."""

    name: str
    keys: tuple[str, ...]
    values: Callable[[Chance], Sequence[Any]]
    listed: Sequence[Any] = ()


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _components(name: str, pairs: dict[str, Any], nominal: Any) -> tuple[list[Any], bool]:
    """The distribution's numbers for each component, and whether the key is an array."""
    numbers = []
    for word, pair in pairs.items():
        flat = [x for item in pair for x in (item if isinstance(item, list) else [item])]
        if len(pair) != 2 or not all(_is_number(x) and abs(x) < 1e300 for x in flat):
            meaning = "[mean, sigma]" if word == "normal" else "[low, high]"
            raise KeyProblem(f"vary.{name}.{word}", f"must be {meaning}: numbers, or arrays.")
        numbers += pair
    lengths = {len(item) for item in numbers if isinstance(item, list)}
    if not lengths and isinstance(nominal, list):
        lengths = {len(nominal)}
    if len(lengths) > 1 or lengths == {0}:
        raise KeyProblem(f"vary.{name}", "give arrays with one number for each component.")
    count = max(lengths, default=1)
    columns = (item if isinstance(item, list) else [item] * count for item in numbers)
    return list(zip(*columns, strict=True)), bool(lengths)


def _uniform(name: str, whole: bool, low: float, high: float) -> Callable[[float], float]:
    first, last = (math.ceil(low), math.floor(high)) if whole else (low, high)
    if first > last:
        problem = "holds no whole number." if low <= high else "low is above high. Swap them."
        raise KeyProblem(f"vary.{name}.uniform", problem)
    if whole:
        return lambda u: first + int(u * (last - first + 1))
    return lambda u: low + u * (high - low)


def _normal(
    name: str,
    whole: bool,
    mean: float,
    sigma: float,
    low: float = -math.inf,
    high: float = math.inf,
) -> Callable[[float], float]:
    if sigma < 0:
        raise KeyProblem(f"vary.{name}.normal", "is [mean, sigma], and sigma cannot be negative.")
    if not low <= mean <= high:
        raise KeyProblem(f"vary.{name}.within", "must be [low, high], with the mean between.")
    first, last = (normal_cdf((end - mean) / sigma) if sigma else 0.5 for end in (low, high))

    def value(u: float) -> float:
        x = mean + sigma * normal_quantile(first + u * (last - first))
        x = low if x < low else high if x > high else x
        return round(x) if whole else float(x)

    return value


def _euler_angles(u: Chance) -> list[float]:
    """Pitch is the middle turn, so its sine is uniform."""
    return [360 * u(0) - 180, 360 * u(1) - 180, math.degrees(math.asin(2 * u(2) - 1))]


def _angle_and_axis(u: Chance) -> list[Any]:
    """Four independent normal values point uniformly over the quaternions."""
    scalar, *vector = (normal_quantile(u(index)) for index in range(4))
    length = math.hypot(*vector)
    return [math.degrees(2 * math.atan2(length, abs(scalar))), [x / length for x in vector]]


def _attitude(name: str, table: Any) -> Draw:
    for keys, values in ((_EULER, _euler_angles), (_TURN, _angle_and_axis)):
        if isinstance(table, dict) and all(part in table for part in keys):
            return Draw(name, tuple(f"{name}.{part}" for part in keys), values)
    problem = "name a table with roll_deg, yaw_deg and pitch_deg, or with angle_deg and axis."
    raise KeyProblem(f"vary.{name}.attitude", problem)


def canonical(dotted_key: str) -> str:
    return join_key(split_key(dotted_key))


def draw_of(name: str, variation: Variation, nominal: Any, whole: bool) -> Draw:
    """`nominal` is the scenario's own value. A key that is `whole` takes only integers."""
    if variation.attitude:
        return _attitude(name, nominal)
    if choices := variation.choice:
        return Draw(name, (name,), lambda u: [choices[int(u(0) * len(choices))]], choices)
    pairs: Tree = variation.model_dump(exclude_none=True)
    components, is_array = _components(name, pairs, nominal)
    shape: Callable[..., Callable[[float], float]] = _uniform if "uniform" in pairs else _normal
    shapes = [shape(name, whole, *numbers) for numbers in components]
    if is_array:
        return Draw(name, (name,), lambda u: [[f(u(index)) for index, f in enumerate(shapes)]])
    return Draw(name, (name,), lambda u: [shapes[0](u(0))])
