"""Finds a coil of the wrong sign, from its own field at the magnetometer.

While the coils run, a sample differs from the field kept since their last rest by their dipole
times a known coupling. Each coil's part in that is learned by normalised least mean squares. A
magnetometer that senses no coil raises no alarm. An inverted one shows as three reversed coils, and
swapping those mends it.
"""

from typing import Annotated

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.record import Floats, Message, Parameters, Shape, State
from bcvm.fsw.core.task import In, Out, task
from bcvm.fsw.core.vector import clamp, dot, is_finite
from bcvm.fsw.gnc.rotation import rotate
from bcvm.fsw.gnc.samples import age_of
from bcvm.fsw.icd.actuators import CoilCommand
from bcvm.fsw.icd.sensors import MagnetometerSample
from bcvm.fsw.vehicles.smallsat.coil_drive import CoilMap
from bcvm.fsw.vehicles.smallsat.field_tracker import FieldEstimate, FieldTiming, LastField
from bcvm.fsw.vehicles.smallsat.messages import ActuatorHealth, AttitudeEstimate

COIL_SWAPPED = event("coil_swapped", "coil {0:.0f} acts in reverse: swapping its sign", "warning")
_LEARNING = 0.03  # of the error, per sample
_LEAST_DRIVE = 0.05  # of full: a weaker coil's field is lost in the Earth's own change


class CoilCoupling(Parameters):
    tesla_per_am2: float


class CoilWatch(State):
    suspect: int
    effect: Annotated[Floats, Shape("coils")]  # the dipole seen, per unit of that asked


class CoilDoubt(Message):
    least_effect: float  # 1 as expected, −1 reversed, 0 until a coil has been seen to act
    swap: int  # a monitor sets this, to swap that coil's sign


def asked_of(coil_map: CoilMap, health: ActuatorHealth, command: CoilCommand, i: int) -> float:
    sent_am2: float = command.voltage_volt[i] * coil_map.am2_per_volt[i]
    return -sent_am2 if health.reversed_coils >> i & 1 else sent_am2


@task(arrays=True)
def check_coils(
    coupling: CoilCoupling,
    coil_map: CoilMap,
    timing: FieldTiming,
    watch: CoilWatch,
    last: In[LastField],
    field: In[FieldEstimate],
    magnetometer: In[MagnetometerSample],
    nav: In[AttitudeEstimate],
    coil_command: In[CoilCommand],
    cycle: In[Cycle],
    health: Out[ActuatorHealth],
    coil_check: Out[CoilDoubt],
    events: Events,
) -> None:
    """Runs between the field's task and the coils', so `coil_command` is the last cycle's."""
    effect, count = watch.effect, len(watch.effect)
    if coil_check.swap:
        health.reversed_coils ^= 1 << watch.suspect
        coil_check.swap, effect[watch.suspect] = 0, -effect[watch.suspect]
        emit(events, COIL_SWAPPED, watch.suspect + 1.0)
    settled = field.valid and cycle.count - last.cycle >= timing.rest_cycles > 0
    fresh = magnetometer.valid and age_of(magnetometer, cycle) == 0.0
    if settled and fresh and nav.rate_valid:
        extra_tesla = rotate(timing.mounting, magnetometer.field_S_tesla) - field.field_B_tesla
        error_am2, power = extra_tesla * (1.0 / coupling.tesla_per_am2), 0.0
        for i in range(count):
            asked_am2 = asked_of(coil_map, health, coil_command, i)
            error_am2 -= effect[i] * asked_am2 * coil_map.axis[i]
            power += asked_am2 * asked_am2
        for i in range(count if is_finite(error_am2) else 0):
            if abs(coil_command.voltage_volt[i]) > _LEAST_DRIVE * coil_map.max_volt[i]:
                weight = asked_of(coil_map, health, coil_command, i) / power
                step = weight * dot(error_am2, coil_map.axis[i])
                effect[i] += _LEARNING * clamp(step, -1.0, 1.0)
    watch.suspect = 0
    for i in range(count):
        if effect[i] < effect[watch.suspect]:
            watch.suspect = i
    coil_check.least_effect = effect[watch.suspect]
