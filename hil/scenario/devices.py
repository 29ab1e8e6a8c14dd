"""The keys of the devices, sensors and actuators that a scenario adds without any code."""

import functools
from typing import Annotated, Any, ClassVar, Self, TypeAlias, cast

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializeAsAny,
    field_serializer,
    field_validator,
    model_validator,
)

from bcvm._errors import suggest
from bcvm.hil.scenario.code import Name
from bcvm.hil.scenario.tree import KeyPath, Tree, value_at, with_value
from bcvm.plant.catalogue import KINDS, Device
from bcvm.plant.catalogue.sensors import Sensor
from bcvm.plant.core.settings import Axis, Settings, Triple, WrongValue, key

_LARGEST = 1e100


def _check_numbers(value: Any) -> Any:
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not items or not all(type(x) in (int, float) and abs(x) < _LARGEST for x in items):
        raise ValueError("give a finite number, or an array of one for each component")
    return tuple(map(float, items)) if isinstance(value, list | tuple) else float(value)


def _check_not_negative(value: Any) -> Any:
    numbers = _check_numbers(value)
    if min(numbers if isinstance(numbers, tuple) else (numbers,)) < 0:
        raise ValueError("cannot be negative")
    return numbers


Numbers: TypeAlias = Annotated[float | tuple[float, ...], BeforeValidator(_check_numbers)]
Sizes: TypeAlias = Annotated[float | tuple[float, ...], BeforeValidator(_check_not_negative)]


def _check_signals(value: Any) -> Any:
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not items or not all(type(item) is str for item in items):
        raise ValueError('give a name in quotes, or an array of them: ["log.x", "log.y"]')
    return value if isinstance(value, str) else tuple(items)


class Fed(Settings):
    """A sensor whose readings are signals of the plant."""

    signal: Annotated[str | tuple[str, ...], BeforeValidator(_check_signals)] = key(
        ..., "A field or a column of the plant, such as cart.position_m, or an array of them."
    )
    scale: Numbers | None = key(
        None, "Multiplies the signal: one, or one a component. Unset: a log's units are converted."
    )

    @property
    def signals(self) -> tuple[str, ...]:
        return (self.signal,) if isinstance(self.signal, str) else self.signal


@functools.cache
def _fed(shipped: type[BaseModel]) -> Any:
    """A shipped sensor's keys, with a `signal` that stands in for its model."""
    return type(shipped.__name__, (Fed, shipped), {"__module__": __name__})


def _has_signal(table: Any) -> bool:
    return isinstance(table, Fed) or (isinstance(table, dict) and "signal" in table)


def kind_of(table: Any) -> type[Device] | None:
    kind = table.get("kind") if isinstance(table, dict) else None
    found = KINDS.get(kind) if isinstance(kind, str) else None
    return _fed(found) if found and issubclass(found, Sensor) and _has_signal(table) else found


def with_device_default(tree: Tree, path: KeyPath) -> Tree:
    """With the default written out, if the path enters a key of a device that nobody gave."""
    kind = kind_of(value_at(tree, path[:2])) if path[0] == "devices" and path[2:] else None
    field = kind.model_fields.get(str(path[2])) if kind else None
    if not field or field.is_required() or value_at(tree, path[:3]) is not None:
        return tree
    default = field.default
    default = default.model_dump(exclude_none=True) if isinstance(default, BaseModel) else default
    return tree if default is None else cast(Tree, with_value(tree, path[:3], default))


def _of_its_kind(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    if not (kind := kind_of(table)):
        problem = "unknown" if "kind" in table else "is required"
        raise WrongValue(
            "kind", f"{problem}. {suggest(str(table.get('kind', '')), KINDS).rstrip('.')}"
        )
    return kind.model_validate(table)


AnyDevice: TypeAlias = Annotated[SerializeAsAny[Device], BeforeValidator(_of_its_kind)]


class SignalSensor(Fed):
    rate_hz: float | None = key(None, "Samples a second. Unset: one in every cycle.", gt=0)
    noise: Sizes = key(0.0, "Standard deviation, in the signal's unit: one, or one a component.")
    bias: Numbers = key(0.0, "Added to every sample: one, or one a component.")
    quantum: Sizes = key(0.0, "Samples are rounded to multiples of this. 0 does not round.")
    latency_s: float = key(0.0, "A sample arrives this late, rounded up to cycles.", ge=0, le=1e6)


class CommandServo(Settings):
    command: str = key(..., "A field or a column of a command, such as motor.force_n.")
    lag_s: float = key(0.0, "Time constant of a first-order lag.", ge=0, le=1e9)
    rate_limit: float | None = key(None, "In the command's unit per second.", gt=0)
    min: Numbers | None = key(None, "The lowest position: one, or one a component.")
    max: Numbers | None = key(None, "The highest position: one, or one a component.")
    initial: Numbers | None = key(
        None, "The position at the start: one, or one a component. Unset: the command's safe value."
    )
    position_m: Triple | None = key(None, "Where the report draws its plume, in body axes.")
    direction: Axis | None = key(None, "Of its force on the vehicle, for the report's plume.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        count = max(len(it) if isinstance(it, tuple) else 1 for it in (self.min, self.max))
        lows, highs = (
            it if isinstance(it, tuple) else (it,) * count for it in (self.min, self.max)
        )
        for low, high in zip(lows, highs, strict=False):
            if low is not None and high is not None and low > high:
                raise WrongValue("min", f"is above max ({high:g}). Swap them")
        if self.direction and not all(highs):
            raise WrongValue("direction", "draws a plume as a share of full thrust. Give max too")
        return self


def with_own_sensors(shipped: type[BaseModel]) -> type[BaseModel]:
    """A vehicle's [sensors], which also takes any other table that has a `signal`."""

    class Sensors(shipped):  # type: ignore[valid-type,misc]
        model_config = ConfigDict(extra="allow")
        __pydantic_extra__: dict[Name, SignalSensor] = Field(init=False)
        other_tables: ClassVar[type[BaseModel]] = SignalSensor

        @model_validator(mode="before")
        @classmethod
        def _refuse_misspelt(cls, tables: Any) -> Any:
            if isinstance(tables, dict) and tables.keys() - cls.model_fields.keys():
                shipped.model_validate({n: t for n, t in tables.items() if not _has_signal(t)})
            return tables

        @field_validator(*shipped.model_fields, mode="before")
        @classmethod
        def _take_signal(cls, table: Any, info: Any) -> Any:
            default = cls.model_fields[info.field_name].default
            if isinstance(table, dict) and "signal" in table and isinstance(default, BaseModel):
                return _fed(type(default)).model_validate(table)
            return table

        @field_serializer(*shipped.model_fields, mode="wrap")
        def _keep_signal(self, table: Any, usual: Any, info: Any) -> Any:
            is_fed = isinstance(table, Fed)
            return table.model_dump(exclude_none=info.exclude_none) if is_fed else usual(table)

    return Sensors


def own_sensors(sensors: BaseModel | dict[str, SignalSensor]) -> dict[str, SignalSensor]:
    return sensors if isinstance(sensors, dict) else sensors.model_extra or {}


def stand_ins(settings: Any) -> dict[str, Fed]:
    """A scenario's shipped sensors that have a `signal`, by their dotted keys."""
    shipped = {} if isinstance(settings.sensors, dict) else vars(settings.sensors)
    tables = {"sensors": shipped, "devices": settings.devices}.items()
    return {f"{at}.{n}": t for at, named in tables for n, t in named.items() if isinstance(t, Fed)}


def signal_sensors(settings: Any) -> dict[str, tuple[str, SignalSensor]]:
    """Those and the scenario's own, by name, each with its dotted key."""
    keyed = {f"sensors.{name}": sensor for name, sensor in own_sensors(settings.sensors).items()}
    keyed |= {
        k: SignalSensor(signal=t.signal, scale=t.scale) for k, t in stand_ins(settings).items()
    }
    return {key.partition(".")[2]: (key, sensor) for key, sensor in keyed.items()}
