"""The base of scenario sections, and the value types that several of them share."""

from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    model_validator,
)

from bcvm.fsw.core import maths as math
from bcvm.fsw.core.vector import Mat3, Vec3

T = TypeVar("T")
MOST_CYCLES = 10**9
LONGEST_RUN_S = 30 * 86400


class Settings(BaseModel):
    """A table of a scenario. Unknown keys, wrong types and non-finite numbers are refused."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        frozen=True,
        validate_default=True,
        defer_build=True,  # a scenario uses few of the tables
    )


def key(default: Any, description: str, **limits: Any) -> Any:
    """Declare a scenario key. `limits` are pydantic's: gt, ge, lt, le, min_length, max_length."""
    return Field(default, description=description, **limits)


class WrongValue(ValueError):
    """Raised by a check across several keys, to name the one to change."""

    def __init__(self, dotted_key: str, problem: str) -> None:
        super().__init__(problem)
        self.dotted_key = dotted_key


Items: TypeAlias = Annotated[tuple[T, ...], Strict(False)]
"""A TOML array."""
Pair: TypeAlias = Annotated[tuple[float, float], Strict(False)]
Triple: TypeAlias = Annotated[Vec3, Strict(False)]


def _check_turn(degrees: Vec3) -> Vec3:
    if max(map(abs, degrees)) > 1e6:
        raise ValueError("no angle can be that large. Give degrees, such as [0, 90, 0]")
    return degrees


Turn: TypeAlias = Annotated[Triple, AfterValidator(_check_turn)]
"""A rotation vector in degrees."""


def _to_unit_length(axis: Vec3) -> Vec3:
    length = math.hypot(*axis)
    if length < 1e-9:
        raise ValueError("an axis cannot be zero. Give a direction, such as [0, 0, 1]")
    if abs(length - 1.0) < 1e-12:  # so that a resolved scenario loads to the same bits
        return axis
    return (axis[0] / length, axis[1] / length, axis[2] / length)


Axis: TypeAlias = Annotated[Triple, AfterValidator(_to_unit_length)]
"""A direction of any length but zero, scaled to one."""


def _from_diagonal(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("give three principal moments, or three rows of three")
    if any(isinstance(item, list | tuple) for item in value):
        return value
    return [[value[i] if i == j else 0.0 for j in range(3)] for i in range(3)]


def _check_inertia(rows: Mat3) -> Mat3:
    if any(rows[i][j] != rows[j][i] for i, j in ((0, 1), (0, 2), (1, 2))):
        raise ValueError("an inertia matrix must be symmetric")
    is_diagonal = not (rows[0][1] or rows[0][2] or rows[1][2])
    moments = [rows[i][i] for i in range(3)] if is_diagonal else np.linalg.eigvalsh(rows).tolist()
    least, middle, most = sorted(moments)
    if least <= 0.0:
        raise ValueError("every principal moment of inertia must be above zero")
    if most > (least + middle) * (1.0 + 1e-9):
        raise ValueError("no real body has one principal moment above the sum of the other two")
    return rows


Inertia: TypeAlias = Annotated[
    tuple[Triple, Triple, Triple],
    Strict(False),
    BeforeValidator(_from_diagonal),
    AfterValidator(_check_inertia),
]
"""Three principal moments, or a full matrix."""


class RunSettings(Settings):
    """The keys that both the flight software and the plant are built from."""

    duration_s: float = key(60.0, "Longest simulated time.", gt=0, le=LONGEST_RUN_S)
    cycle_s: float = key(0.05, "Period of the executive.", ge=1e-4, le=60)
    seed: int = key(0, "Seeds every random stream.", ge=0, lt=2**63)

    @property
    def cycle_ns(self) -> int:
        return round(self.cycle_s * 1e9)

    @property
    def cycles(self) -> int:
        return self.cycle_at(self.duration_s)

    def cycle_at(self, time_s: float) -> int:
        """The first cycle that starts at or after a time."""
        return -(-round(time_s * 1e9) // self.cycle_ns)

    @model_validator(mode="after")
    def _check_length(self) -> "RunSettings":
        if not 1 <= self.cycles <= MOST_CYCLES:
            raise WrongValue("duration_s", f"a run must have from 1 to {MOST_CYCLES:,} cycles")
        return self
