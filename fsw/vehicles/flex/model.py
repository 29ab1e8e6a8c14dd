"""The onboard model of a flexible structure: equations (6) and (7) of Shubin et al., solved."""

from typing import TypeAlias

from bcvm.fsw.core import maths as math
from bcvm.fsw.core.record import Parameters
from bcvm.fsw.core.vector import Vec3, clamp
from bcvm.fsw.vehicles.flex.messages import StructureEstimate

Four: TypeAlias = tuple[float, float, float, float]
Motion: TypeAlias = Four
"""(x1, x2, y1, y2): the angle and rate of the rigid block, then of the elastic one."""
Coefficients: TypeAlias = Vec3
"""(a, b1, b2)."""
Programme: TypeAlias = Four
"""(s1 … s4) means u = sign si for |si| seconds, in order. Unused intervals are zero."""

IDLE: Programme = (0.0, 0.0, 0.0, 0.0)
LEAST_SHARE, MOST_SHARE = 0.2, 5.0


class FirstStage(Parameters):
    """The coefficients believed at the start, which bound every later estimate."""

    a_deg_s2: float
    b1_per_s2: float
    b2_deg_s2: float


def sign(value: float) -> float:
    return 1.0 if value > 0.0 else -1.0 if value < 0.0 else 0.0


def total(values: Four) -> float:
    """The sum of magnitudes. Of a programme, its length."""
    return abs(values[0]) + abs(values[1]) + abs(values[2]) + abs(values[3])


def step(motion: Motion, coefficients: Coefficients, u: float, time_s: float) -> Motion:
    """The exact motion under a constant command."""
    if time_s == 0.0:
        return motion
    (x1, x2, y1, y2), (a, b1, b2) = motion, coefficients
    omega, rest = math.sqrt(b1), u * b2 / b1
    cosine, sine = math.cos(omega * time_s), math.sin(omega * time_s)
    return (
        x1 + x2 * time_s + 0.5 * a * u * time_s * time_s,
        x2 + a * u * time_s,
        rest + (y1 - rest) * cosine + y2 / omega * sine,
        y2 * cosine - (y1 - rest) * omega * sine,
    )


def end_of(motion: Motion, coefficients: Coefficients, programme: Programme) -> Motion:
    for interval_s in programme:
        motion = step(motion, coefficients, sign(interval_s), abs(interval_s))
    return motion


def after_cycle(
    motion: Motion, coefficients: Coefficients, pulses: Programme, period_s: float
) -> Motion:
    fired = end_of(motion, coefficients, pulses)
    return step(fired, coefficients, 0.0, max(period_s - total(pulses), 0.0))


def amplitude(motion: Motion, coefficients: Coefficients) -> float:
    """A, of the elastic block's free vibration."""
    return math.sqrt(motion[2] * motion[2] + motion[3] * motion[3] / coefficients[1])


def motion_of(estimate: StructureEstimate) -> Motion:
    return (
        estimate.rigid_deg,
        estimate.rigid_rate_deg_s,
        estimate.mode_deg,
        estimate.mode_rate_deg_s,
    )


def set_motion(estimate: StructureEstimate, motion: Motion) -> None:
    estimate.rigid_deg, estimate.rigid_rate_deg_s = motion[0], motion[1]
    estimate.mode_deg, estimate.mode_rate_deg_s = motion[2], motion[3]


def coefficients_of(estimate: StructureEstimate) -> Coefficients:
    return (estimate.a_deg_s2, estimate.b1_per_s2, estimate.b2_deg_s2)


def _near(value: float, first: float) -> float:
    return clamp(value, LEAST_SHARE * first, MOST_SHARE * first)


def is_within_bounds(estimate: StructureEstimate, first: FirstStage) -> bool:
    a, b1, b2 = coefficients_of(estimate)
    near = (_near(a, first.a_deg_s2), _near(b1, first.b1_per_s2), _near(b2, first.b2_deg_s2))
    return a == near[0] and b1 == near[1] and b2 == near[2]


def set_coefficients(estimate: StructureEstimate, first: FirstStage, values: Coefficients) -> None:
    """The bounds keep each one positive, so that the model stays an oscillator."""
    estimate.a_deg_s2 = _near(values[0], first.a_deg_s2)
    estimate.b1_per_s2 = _near(values[1], first.b1_per_s2)
    estimate.b2_deg_s2 = _near(values[2], first.b2_deg_s2)
