"""Guards on the computer's own memory: its parameters, its commands and its preserved state."""

from bcvm.fsw.bus.frame import are_equal, checksum
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.machine import EXPONENT_BITS, copy_words
from bcvm.fsw.core.record import Record
from bcvm.fsw.core.task import Words, service
from bcvm.fsw.executive.processor import ParameterCheck, Processor
from bcvm.fsw.icd.health import Alarm, Health

PARAMETERS_RESTORED = event(
    "parameters_restored", "damaged parameters were restored from the second copy", "warning"
)
COMMAND_WITHHELD = event(
    "command_withheld", "a non-finite command was withheld; restarting", "warning"
)


class CommandCheck(Record):
    words: int


@service
def check_parameters(
    expected: ParameterCheck, parameters: Words, spare: Words, health: Health, events: Events
) -> None:
    """Comparing the two copies is quick. When they differ, the checksum says which is right."""
    if not are_equal(parameters, spare, expected.words):
        if checksum(parameters, expected.words) == expected.check:
            copy_words(spare, parameters, expected.words)
        else:
            copy_words(parameters, spare, expected.words)
        health.alarms |= 1 << Alarm.PARAMETERS_RESTORED.value
        emit(events, PARAMETERS_RESTORED, 0.0, 0.0)


@service
def check_commands(
    extent: CommandCheck,
    commands: Words,
    masks: Words,
    health: Health,
    processor: Processor,
    events: Events,
) -> None:
    """`masks` holds EXPONENT_BITS for each float. The actuators keep the last good command."""
    for index in range(extent.words):
        if commands[index] & masks[index] == EXPONENT_BITS:
            processor.halted = processor.reset_asked = 1
            health.alarms |= 1 << Alarm.NON_FINITE_COMMAND.value
            if processor.resets_in_a_row < 2:
                emit(events, COMMAND_WITHHELD, 0.0, 0.0)
            return


@service
def preserve_state(processor: Processor, state: Words, preserved: Words, cycle: Cycle) -> None:
    """Keep what a warm restart resumes from. Only a cycle that ran to its end gets here."""
    copy_words(preserved, state, processor.state_words)
    processor.preserved_cycle = cycle.count
