"""A replay has no plant to judge a command's `when`, so the record says when it held."""

from collections.abc import Iterable, Mapping
from typing import Any

from bcvm.fsw.core.events import KINDS
from bcvm.hil.layout.memory import Memory
from bcvm.hil.rig.procedure import APPLIED, REFUSED
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.model import Scenario


def entry_cycles(summary: Mapping[str, Any], events: Iterable[Mapping[str, Any]]) -> dict[int, int]:
    """By command. The log may lose events, but it is all that a killed run leaves."""
    names = (KINDS[APPLIED].name, KINDS[REFUSED].name)
    logged = {int(e["values"][0]): e["cycle"] for e in events if e["event"] in names}
    listed = enumerate(summary.get("commands", ()))
    return logged | {n: command["cycle"] for n, command in listed if command["cycle"] is not None}


def stamp_as_flown(rig: Rig, memory: Memory, flown: Scenario, cycles: Mapping[int, int]) -> None:
    times = [(command.at_s, command.when) for command in flown.commands]
    for index, step in enumerate(rig.procedure.steps(memory) if rig.procedure else ()):
        command = rig.scenario.settings.commands[index]
        if command.when and times[index : index + 1] != [(command.at_s, command.when)]:
            problem = "a replay cannot judge a new condition. Use at_s alone, or fly it again."
            raise rig.scenario.refuse(f"commands[{index}]", problem)
        if command.when and index in cycles:
            step.queued.stamp = cycles[index]
