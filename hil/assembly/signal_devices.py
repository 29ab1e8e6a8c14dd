"""Adds a scenario's [sensors.NAME] and [actuators.NAME] to a vehicle's plant."""

import functools
import math
from collections.abc import Iterator, Mapping

from bcvm._errors import KeyProblem, suggest
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.record import (
    Command,
    Measurement,
    Message,
    Metrics,
    Record,
    fields_of,
    size_of,
    sized,
)
from bcvm.fsw.core.task import Call
from bcvm.hil.assembly.sensor_sources import Component, components_of, find_field
from bcvm.hil.assembly.world import wire_plant
from bcvm.hil.layout.signals import Signal, signals_of, split_unit
from bcvm.hil.layout.wiring import only
from bcvm.hil.scenario.devices import CommandServo, SignalSensor, signal_sensors, stand_ins
from bcvm.hil.scenario.logs.headings import factor
from bcvm.hil.scenario.logs.timeline import logs_of
from bcvm.hil.scenario.model import Scenario
from bcvm.hil.scenario.own_code import function_in, is_users
from bcvm.hil.toolchain.ports import origin_of, ports_of
from bcvm.plant.actuators import servo
from bcvm.plant.actuators.nozzle import Nozzle
from bcvm.plant.core.continuous import float_field, record_kind
from bcvm.plant.core.part import Actuator, Part
from bcvm.plant.sensors.signal import signal_sensor

RIG_NAMES = frozenset(
    {"sensors", "commands", "computer", "vehicle", "uplink", "clock"}
    | {"sensor_frame", "command_frame", "sensor_link", "command_link"}
)
_MOST_LATE_WORDS = 10**6


@functools.cache
def _kind(base: type[Record], field: str, shape: tuple[int, ...], is_array: bool) -> type[Record]:
    return record_kind(base.__name__, base, {field: float_field(shape, is_array)}, "scenario")


def _like(base: type[Record], signals: list[Signal]) -> type[Record]:
    """A record with one field, named and shaped as these signals are."""
    field = signals[0].field
    if len(signals) == field.size:
        return _kind(base, field.name, field.shape, field.is_array)
    return _kind(base, signals[0].name.rpartition(".")[2], (), False)


def _declared(settings: Scenario, name: str, base: type[Record]) -> Iterator[type[Record]]:
    """The classes by which the user's tasks take the record of this name."""
    for row, task in settings.tasks.items():
        if task.code and task.enabled is not False:
            for port in ports_of(function_in(task.code, "task", f"tasks.{row}")):
                named = (task.bind or {}).get(port.name, port.name) == name
                if named and port.kind and port.kind is not base and port.holds(base):
                    yield port.kind


def _each(value: float | tuple[float, ...], count: int, key: str) -> tuple[float, ...]:
    if isinstance(value, tuple) and len(value) != count:
        raise KeyProblem(key, f"has {len(value)} values, and the signal has {count}.")
    return value if isinstance(value, tuple) else (value,) * count


@functools.cache
def _of_fields(names: tuple[str, ...]) -> type[Record]:
    return record_kind("Measurement", Measurement, dict.fromkeys(names, float), "scenario")


def _undeclared(sensor: SignalSensor, components: list[Component]) -> type[Record]:
    """The record of a sensor that no task declares. Its fields are named as the signals are."""
    signals = [component.signal for component in components]
    if len(sensor.signals) == 1 and not components[0].heading:
        return _like(Measurement, signals)
    names = [signal.name.rpartition(".")[2] for signal in signals]
    if len({*names, *fields_of(Measurement)}) < len(names) + len(fields_of(Measurement)):
        names = [f"value_{number}" for number in range(1, len(names) + 1)]
    return _of_fields(tuple(names))


def _scales(
    sensor: SignalSensor, components: list[Component], kind: type[Record], key: str
) -> tuple[float, ...]:
    if sensor.scale is not None:
        return _each(sensor.scale, len(components), f"{key}.scale")
    pairs = zip(components, signals_of(kind, "")[size_of(Measurement) :], strict=True)
    scales = []
    for column, to in pairs:
        if (scale := factor(column.heading, to.field.name) if column.heading else 1.0) is None:
            assert column.heading
            given = f"{column.heading.name} is in '{column.heading.unit}'"
            problem = f"{given}, which bcvm cannot turn into the unit of {to.field.name}."
            raise KeyProblem(f"{key}.scale", f"{problem} Give the factor here.")
        scales.append(scale)
    return tuple(scales)


def _sensor(
    name: str, key: str, sensor: SignalSensor, records: Mapping[str, Record], settings: Scenario
) -> Part:
    """If `records` has a shipped sensor of this name, it overwrites that one's sample."""
    devices = only(Measurement, records).keys() | only(Command, records).keys()
    truth = {n: r for n, r in only(Message, records).items() if n not in devices}
    truth |= only(Metrics, records)
    components = components_of(sensor.signals, truth, logs_of(settings), f"{key}.signal")
    count = len(components)
    if name in records:
        kind = type(records[name])
        if (wanted := size_of(kind) - size_of(Measurement)) != count:
            fields = ", ".join(s.name for s in signals_of(kind, "")[size_of(Measurement) :])
            problem = f"gives {count} numbers, and this sensor has {wanted}: {fields}."
            raise KeyProblem(f"{key}.signal", problem)
    else:
        kind = next(_declared(settings, name, Measurement), None) or _undeclared(sensor, components)
        readings = [f for n, f in fields_of(kind).items() if n not in fields_of(Measurement)]
        if size_of(kind) != size_of(Measurement) + count or any(
            f.kind is not float for f in readings
        ):
            problem = f"gives {count} floats, so a task's {kind.__name__} must hold just that many."
            raise KeyProblem(f"{key}.signal", f"{problem} Mend it, or take an In[Measurement].")
    if sensor.rate_hz and sensor.rate_hz * settings.cycle_s > 1 + 1e-9:
        problem = f"is above the cycle's {1 / settings.cycle_s:g} Hz. Lower it, or shorten cycle_s."
        raise KeyProblem(f"{key}.rate_hz", problem)
    late = settings.cycle_at(sensor.latency_s)
    if late * size_of(kind) > _MOST_LATE_WORDS:
        raise KeyProblem(f"{key}.latency_s", f"is {late:,} cycles, too many to keep. Shorten it.")
    errors = (_each(getattr(sensor, k), count, f"{key}.{k}") for k in ("noise", "bias", "quantum"))
    for component, scale in zip(components, _scales(sensor, components, kind, key), strict=True):
        component.source.pick.scale = scale
    sources, timing = [it.source for it in components], (sensor.rate_hz, sensor.latency_s, settings)
    sampling = signal_sensor(name, kind, sources, list(zip(*errors, strict=True)), *timing)
    return sampling if name in records else Part({name: kind()}) + sampling


def _is_read(calls: tuple[Call, ...], command: Record) -> bool:
    own = (call for call in calls if origin_of(call.function))
    return any(p.kind and isinstance(command, p.kind) for c in own for p in ports_of(c.function))


def _target_name(name: str, signal: Signal, count: int) -> str:
    """A vector's components are NAME_x and so on, and an array's are NAME_1 and so on."""
    stem, ending = split_unit(signal.field.name)
    label = signal.name.rpartition(".")[2].removeprefix(stem).removesuffix(ending)
    return name + label if count > 1 else name


def _with_servo(part: Part, name: str, keys: CommandServo, settings: Scenario) -> Part:
    key, record = f"actuators.{name}.command", keys.command.partition(".")[0]
    if record not in part.records:  # no model takes it, but a sensor may measure the result
        for kind in filter(is_users, _declared(settings, record, Command)):
            part += Part({} if record in part.records else {record: sized(kind, {})()})
    for kind in filter(is_users, _declared(settings, record, Message)):
        if not issubclass(kind, Command):
            problem = f"'{record}' is not a command. Declare it as class {kind.__name__}(Command)."
            raise KeyProblem(key, problem)
    signals = find_field(only(Command, part.records), keys.command, key)
    if not signals[0].is_float:
        raise KeyProblem(key, "is a whole number, which cannot lag. Name a float.")
    lows = _each(-math.inf if keys.min is None else keys.min, len(signals), f"actuators.{name}.min")
    highs = _each(math.inf if keys.max is None else keys.max, len(signals), f"actuators.{name}.max")
    command, actual = part.records[record], _like(Message, signals)()
    safe = words_of(command).view(float)[signals[0].offset :][: len(signals)]
    words_of(actual).view(float)[:] = safe.clip(lows, highs)
    if keys.initial is not None:
        start = _each(keys.initial, len(signals), f"actuators.{name}.initial")
        if not all(low <= at <= high for low, at, high in zip(lows, start, highs, strict=True)):
            raise KeyProblem(f"actuators.{name}.initial", "must be within min and max.")
        words_of(actual).view(float)[:] = start
    in_stages = part.has_stages and _is_read(part.forces, command)
    in_steps = in_stages or (part.has_stages and _is_read(part.loads, command))
    # Without lag the ramp ends in a corner, which holding each step's mean passes over exactly.
    smooth = in_stages and keys.lag_s > 0.0
    rate_limit = keys.rate_limit or math.inf

    servos = Part({f"{name}_actual": actual})
    for index, (signal, low, high) in enumerate(zip(signals, lows, highs, strict=True)):
        target = _target_name(name, signal, len(signals))
        if any(a.before_drive and a.level == signal.name for a in part.actuators):
            raise KeyProblem(key, f"another actuator already moves {signal.name}. Keep one.")
        if target in RIG_NAMES or any(a.name == target for a in part.actuators):
            raise KeyProblem(f"actuators.{name}", "is taken. Choose another name.")
        state = servo.Servo(word=signal.offset, component=index, low=low, high=high)
        state.lag_s, state.rate_limit = keys.lag_s, rate_limit
        bind = {"servo": f"{target}_servo", "command": record}
        full = max((abs(x) for x in (low, high) if 0 < abs(x) < math.inf), default=math.inf)
        actuator = Actuator(target, signal.name, full, one_way=low >= 0, before_drive=True)
        if keys.direction:
            output = f"{name}_actual.{signals_of(type(actual), '')[index].name}"
            actuator = Nozzle(
                **vars(actuator),
                position_B_m=keys.position_m,
                direction_B=keys.direction,
                output=output,
            )
        servos += Part(
            {bind["servo"]: state},
            limit=(Call(servo.limit_command, **bind),),
            drive=(Call(servo.aim_servo, actual=f"{name}_actual", **bind),),
            loads=(Call(servo.hold_servo, **bind),) if in_steps else (),
            forces=(Call(servo.follow_servo, **bind),) if smooth else (),
            observe=(Call(servo.observe_servo, actual=f"{name}_actual", **bind),),
            actuators=(actuator,),
        )
    return servos + part


def with_own_devices(part: Part, settings: Scenario) -> Part:
    for name, actuator in settings.actuators.items():
        part = _with_servo(part, name, actuator, settings)
    if not (sensors := signal_sensors(settings)) and not settings.actuators:
        return part
    records = wire_plant(part, settings.cycle_ns).records
    for name in settings.actuators.keys() & only(Measurement, records).keys():
        raise KeyProblem(f"actuators.{name}", "is a sensor's name too. Choose another.")
    taken = RIG_NAMES | records.keys() | {actuator.name for actuator in part.actuators}
    fitted, logs = only(Measurement, records), logs_of(settings)
    for name, (key, sensor) in sensors.items():
        is_shipped = key in stand_ins(settings)
        if is_shipped and name not in fitted:
            problem = f"this vehicle has no sensor '{name}' fitted. {suggest(name, fitted)}"
            raise KeyProblem(f"{key}.signal", problem)
        stands_in = name in fitted and (is_shipped or sensor.signals[0].partition(".")[0] in logs)
        if name in taken and not stands_in:
            raise KeyProblem(key, "is taken. Choose another name.")
        part += _sensor(name, key, sensor, records, settings)
    return part
