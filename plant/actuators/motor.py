"""A motor of throttled nozzles that share one tank. It burns once, from the start of the run."""

import functools
from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.record import Floats, Message, Parameters, Shape, State
from bcvm.fsw.core.task import In, Out, model
from bcvm.fsw.core.vector import Vec3, clamp, row, scale
from bcvm.fsw.icd.actuators import MotorCommand
from bcvm.plant.actuators.bank import calls_on
from bcvm.plant.actuators.lag import follow, lag_over
from bcvm.plant.actuators.nozzle import Nozzle
from bcvm.plant.core.part import Part
from bcvm.plant.core.settings import Settings, WrongValue, key
from bcvm.plant.dynamics.rigid_body import Held, MassProperties, push

MOTOR_OFF = event("motor_off", "the motor stopped after {0:.2f} s, with {1:.1f} kg left", "warning")
Places: TypeAlias = tuple[tuple[Vec3, Vec3], ...]
"""Each nozzle's position, and the direction of its force."""
_NAMES = {
    "nozzles": "nozzles",
    "command": "motor_command",
    "motor": "motor",
    "motor_lag": "bcvm_motor_lag",
}


class MotorSheet(Settings):
    min_thrust_n: float = key(300.0, "Least thrust of a nozzle.", ge=0)
    max_thrust_n: float = key(14000.0, "Greatest thrust of a nozzle.", gt=0)
    thrust_scale: float = key(1.0, "Multiplies the thrust that a command gives.", gt=0, le=10)
    lag_s: float = key(0.05, "Time constant of the thrust.", ge=0)
    exhaust_speed_m_s: float = key(2450.0, "Thrust over mass flow.", gt=0)
    propellant_kg: float = key(450.0, "Load at the start, counted in body.mass_kg.", ge=0)
    max_burn_s: float = key(40.0, "The motor stops after this long.", gt=0)
    ignite_trimmed: bool = key(True, "Start at the first command, not at the least thrust.")

    @model_validator(mode="after")
    def _check_throttle(self) -> Self:
        if self.min_thrust_n >= self.max_thrust_n:
            raise WrongValue("min_thrust_n", f"must be below max_thrust_n ({self.max_thrust_n:g})")
        return self


class Nozzles(Parameters):
    position_B_m: Annotated[Floats, Shape("nozzles", 3)]
    direction_B: Annotated[Floats, Shape("nozzles", 3)]
    min_thrust_n: float
    max_thrust_n: float
    exhaust_speed_m_s: float
    max_burn_s: float
    ignite_trimmed: int
    lag_s: float
    thrust_scale: float = 1.0


class MotorLag(State):
    step_s: float  # that the shares are for
    at_end: float
    on_average: float


class Motor(Message):
    burning: int
    propellant_kg: float
    throttle_n: Annotated[Floats, Shape("nozzles")]
    thrust_n: Annotated[Floats, Shape("nozzles")]


@model
def drive_motor(
    nozzles: Nozzles,
    command: In[MotorCommand],
    cycle: In[Cycle],
    motor: Out[Motor],
    events: Events,
) -> None:
    spent = motor.propellant_kg <= 0.0 or cycle.time_s >= nozzles.max_burn_s
    if motor.burning and (command.cutoff or spent):
        motor.burning = 0
        emit(events, MOTOR_OFF, cycle.time_s, motor.propellant_kg)
    for i in range(len(motor.thrust_n)):
        asked_n = clamp(command.thrust_n[i], nozzles.min_thrust_n, nozzles.max_thrust_n)
        motor.throttle_n[i] = nozzles.thrust_scale * asked_n
        if cycle.count == 0 and nozzles.ignite_trimmed:
            motor.thrust_n[i] = motor.throttle_n[i]


@model
def burn(
    nozzles: Nozzles, mass: MassProperties, held: Held, motor_lag: MotorLag, motor: Out[Motor]
) -> None:
    push_with(nozzles, mass, held, motor_lag, motor, None)


def push_with(
    nozzles: Nozzles,
    mass: MassProperties,
    held: Held,
    motor_lag: MotorLag,
    motor: Motor,
    openings: Floats | None,
) -> None:
    """Each nozzle pushes with its mean thrust over the substep, as far as the propellant goes.

    Where each has a valve, `openings` is the share of its thrust that this lets through.
    """
    if motor_lag.step_s != held.step_s:
        motor_lag.step_s = held.step_s
        motor_lag.at_end, motor_lag.on_average = lag_over(held.step_s, nozzles.lag_s)
    total_n, lag = 0.0, (motor_lag.at_end, motor_lag.on_average)
    for i in range(len(motor.thrust_n)):
        total_n += follow(lag, motor.thrust_n[i], _target(motor, i, openings))[1]
    wanted_kg = total_n / nozzles.exhaust_speed_m_s * held.step_s
    share = 1.0 if wanted_kg <= motor.propellant_kg else motor.propellant_kg / wanted_kg
    for i in range(len(motor.thrust_n)):
        end_n, mean_n = follow(lag, motor.thrust_n[i], _target(motor, i, openings))
        motor.thrust_n[i] = 0.0 if share < 1.0 else end_n
        force = scale(row(nozzles.direction_B, i), share * mean_n)
        push(held, mass, force, row(nozzles.position_B_m, i))
    used_kg = min(wanted_kg, motor.propellant_kg)
    motor.propellant_kg -= used_kg
    held.mass_flow_kg_s += used_kg / held.step_s


def _target(motor: Motor, nozzle: int, openings: Floats | None) -> float:
    thrust_n = max(float(motor.throttle_n[nozzle]), 0.0) if motor.burning else 0.0
    return thrust_n if openings is None else thrust_n * float(openings[nozzle])


@functools.lru_cache(maxsize=16)
def _actuators(places: Places, max_thrust_n: float) -> tuple[Nozzle, ...]:
    return tuple(
        Nozzle(
            f"nozzle_{n}",
            f"motor.throttle_{n}_n",
            max_thrust_n,
            position_B_m=at,
            direction_B=along,
            output=f"motor.thrust_{n}_n",
        )
        for n, (at, along) in enumerate(places, 1)
    )


@functools.lru_cache(maxsize=16)
def _geometry(places: Places) -> Floats:
    return np.array(places).transpose(1, 0, 2)


_DRIVE, _LOADS = calls_on(_NAMES, drive_motor), calls_on(_NAMES, burn)


def throttled_motor(sheet: MotorSheet, places: Places) -> Part:
    geometry = _geometry(places)
    nozzles = Nozzles(
        position_B_m=geometry[0],
        direction_B=geometry[1],
        min_thrust_n=sheet.min_thrust_n,
        max_thrust_n=sheet.max_thrust_n,
        exhaust_speed_m_s=sheet.exhaust_speed_m_s,
        max_burn_s=sheet.max_burn_s,
        ignite_trimmed=sheet.ignite_trimmed,
        lag_s=sheet.lag_s,
        thrust_scale=sheet.thrust_scale,
    )
    idle = (float(sheet.thrust_scale * sheet.min_thrust_n),) * len(places)
    return Part(
        {
            "motor_command": MotorCommand(thrust_n=(0.0,) * len(places)),
            "motor": Motor(burning=1, propellant_kg=sheet.propellant_kg, thrust_n=idle),
            "nozzles": nozzles,
            "bcvm_motor_lag": MotorLag(),
        },
        drive=_DRIVE,
        loads=_LOADS,
        actuators=_actuators(places, sheet.thrust_scale * sheet.max_thrust_n),
    )
