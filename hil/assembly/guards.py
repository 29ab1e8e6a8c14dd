"""Lays out FDIR's own tasks: those that open the task table, and those that close it."""

from collections.abc import Mapping

from bcvm.fsw.bus.frame import checksum_of
from bcvm.fsw.core.machine import EXPONENT_BITS
from bcvm.fsw.executive.processor import ParameterCheck
from bcvm.fsw.executive.schedule import Slot
from bcvm.fsw.fdir.memory_guards import (
    CommandCheck,
    check_commands,
    check_parameters,
    preserve_state,
)
from bcvm.fsw.fdir.monitors import Monitor, MonitorCount, run_monitors
from bcvm.hil.assembly.monitor_table import monitor_from
from bcvm.hil.layout.arena import Arena, Place
from bcvm.hil.layout.signals import signals_in
from bcvm.hil.scenario.fdir import FdirSettings, MonitorSettings

OPENING = (
    Slot(check_parameters, every=1, budget_us=200),
    Slot(run_monitors, every=1, budget_us=200),
)
CLOSING = (
    Slot(check_commands, every=1, budget_us=100),
    Slot(preserve_state, every=1, budget_us=200),
)


def active_monitors(settings: FdirSettings) -> dict[str, MonitorSettings]:
    """In the order of their alarm bits."""
    return {name: m for name, m in settings.monitors.items() if m.enabled and settings.enabled}


def place_guards(
    settings: FdirSettings,
    arena: Arena,
    records: Mapping[str, Place],
    commands: Mapping[str, Place],
    parameters: Place,
    period_ns: int,
) -> dict[str, Place]:
    """The arguments that OPENING and CLOSING take beside the computer's own."""
    check = ParameterCheck(words=parameters.size, check=checksum_of(arena.image(parameters)))
    if not settings.enabled:  # a telecommand keeps the check up all the same
        return {"expected": arena.add(check)}
    monitors = [monitor_from(*m, records, period_ns) for m in active_monitors(settings).items()]
    first, *_ = (arena.add(monitor) for monitor in monitors or [Monitor()])
    masks = [EXPONENT_BITS * signal.is_float for signal in signals_in(commands)]
    return {
        "expected": arena.add(check),
        "count": arena.add(MonitorCount(monitors=len(monitors))),
        "first": first,
        "forms": first._replace(size=first.size * max(len(monitors), 1), name="forms"),
        "memory": arena.since(0),
        "extent": arena.add(CommandCheck(words=len(masks))),
        "masks": arena.add_words(masks),
    }
