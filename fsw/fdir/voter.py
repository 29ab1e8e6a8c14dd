"""Votes the lanes' command frames bit for bit, and brings back a lane that was outvoted.

A command needs two lanes that agree. So three lanes mask one that fails, and two only detect it.
"""

from typing import Annotated

from bcvm.fsw.bus.frame import CYCLE_AT, Header, are_equal, is_whole, seal_words, withhold
from bcvm.fsw.core.cycle import Cycle
from bcvm.fsw.core.events import Events, emit, event
from bcvm.fsw.core.machine import copy_words, words_from, words_of
from bcvm.fsw.core.record import Ints, Record, Shape
from bcvm.fsw.core.task import Words, seldom, service
from bcvm.fsw.executive.board import Stepped
from bcvm.fsw.fdir.lane import LaneLayout, in_service
from bcvm.fsw.icd.health import Alarm
from bcvm.fsw.icd.lanes import MOST_LANES, Lanes, LaneState

_AFTER = "lane {0:.0f} %s, {1:.3g} s after it was outvoted"
ISOLATED = event("lane_isolated", "lane {0:.0f} was outvoted, and is isolated", "warning")
RESTARTED = event("lane_restarted", _AFTER % "is reset")
GIVEN_STATE = event("lane_given_state", _AFTER % "is given a good lane's state")
TAKEN_BACK = event("lane_taken_back", _AFTER % "is taken back")
TRIAL_FAILED = event("lane_trial_failed", _AFTER % "still disagrees", "warning")
SPLIT = event("lanes_split", "no two lanes agree, so none is obeyed from now on", "warning")
TRIAL_CYCLES = 5
_MOST_DOUBLINGS = 10  # of the wait before a lane is tried again
_TRIES_TOLD = 3
_Each = Annotated[Ints, Shape(MOST_LANES)]


class Voter(Record):
    """All zeros at the start."""

    lanes: Lanes
    leader: int  # the lane whose frame last went out, from 0
    countdown: _Each
    tries: _Each
    outvoted_cycle: _Each
    times_outvoted: _Each
    agreed_cycles: _Each


def _tell(voter: Voter, lane: int, identifier: int, cycle: Cycle, events: Events) -> None:
    if voter.tries[lane] <= _TRIES_TOLD or identifier == TAKEN_BACK:
        after_s = (cycle.count - voter.outvoted_cycle[lane]) * cycle.period_s
        emit(events, identifier, float(lane + 1), after_s)


def _isolate(voter: Voter, lanes: Lanes, lane: int, cycle: Cycle, events: Events) -> None:
    if lanes.state[lane] == LaneState.VOTING:
        voter.outvoted_cycle[lane], voter.tries[lane] = cycle.count, 0
        voter.times_outvoted[lane] += 1
    _tell(voter, lane, TRIAL_FAILED if voter.tries[lane] else ISOLATED, cycle, events)
    lanes.state[lane] = LaneState.ISOLATED.value
    voter.countdown[lane] = 1 << min(voter.tries[lane], _MOST_DOUBLINGS)
    voter.tries[lane] += 1


@seldom
def _advance(
    voter: Voter, lane: int, agreeing: int, reboot_cycles: int, cycle: Cycle, events: Events
) -> None:
    """One step of a lane that does not vote, or that has just been outvoted."""
    lanes = voter.lanes
    state = lanes.state[lane]
    voter.countdown[lane] -= 1
    if in_service(lanes, lane) and agreeing and not agreeing >> lane & 1:
        _isolate(voter, lanes, lane, cycle, events)
    elif state == LaneState.ISOLATED and voter.countdown[lane] <= 0:
        lanes.state[lane] = LaneState.RESET.value
    elif state == LaneState.RESET:
        _tell(voter, lane, RESTARTED, cycle, events)
        lanes.state[lane], voter.countdown[lane] = LaneState.BOOTING.value, reboot_cycles
    elif state == LaneState.BOOTING and voter.countdown[lane] <= 0:
        if agreeing << 1 >> lanes.donor & 1:  # so the state that it has just shared is good
            lanes.state[lane] = LaneState.LOADING.value
    elif state == LaneState.LOADING:
        _tell(voter, lane, GIVEN_STATE, cycle, events)
        lanes.state[lane], voter.countdown[lane] = LaneState.ON_TRIAL.value, TRIAL_CYCLES
    elif state == LaneState.ON_TRIAL and agreeing and voter.countdown[lane] <= 0:
        _tell(voter, lane, TAKEN_BACK, cycle, events)
        lanes.state[lane] = LaneState.VOTING.value


def _agreeing_with(lanes: Lanes, layout: LaneLayout, frames: Words, lane: int) -> int:
    """A bit for each lane in service with this one's frame."""
    words, bits = layout.command_words, 1 << lane
    for other in range(layout.lanes):
        if other != lane and in_service(lanes, other):
            ours, theirs = words_from(frames, lane * words), words_from(frames, other * words)
            bits |= int(are_equal(ours, theirs, words)) << other
    return bits


def _count_votes(voter: Voter, layout: LaneLayout, frames: Words, now: int) -> int:
    """Chooses the leader, and gives the lanes that agree with it: 0 if none spoke, -1 if split.

    A frame that is late, absent or damaged condemns itself, so a lane that alone is whole leads.
    """
    agreeing, speakers, words = 0, 0, layout.command_words
    for lane in range(layout.lanes):
        frame, votes = words_from(frames, lane * words), voter.lanes.state[lane] == LaneState.VOTING
        if votes and frame[CYCLE_AT] == now and is_whole(frame, words):
            voter.leader, speakers = lane, speakers + 1
            agreeing = _agreeing_with(voter.lanes, layout, frames, lane)
            if agreeing != 1 << lane:
                return agreeing
    return -1 if speakers > 1 else agreeing


@service
def vote(
    voter: Voter, layout: LaneLayout, frames: Words, voted: Header, cycle: Cycle, events: Events
) -> None:
    """With no two lanes that agree, `voted` is withheld."""
    lanes, frame, words = voter.lanes, words_of(voted), layout.command_words
    events.cycle = cycle.count
    agreeing = _count_votes(voter, layout, frames, cycle.count)
    if agreeing < 0:
        emit(events, SPLIT, 0.0, 0.0)
    else:  # apart, so that a bound does not charge both
        for lane in range(layout.lanes):
            if lanes.state[lane] != LaneState.VOTING or not agreeing >> lane & 1:
                _advance(voter, lane, agreeing, layout.reboot_cycles, cycle, events)
    copy_words(frame, words_from(frames, voter.leader * words), words)
    donor, troubled = 0, False
    for lane in range(MOST_LANES):
        if agreeing < 0 or lane >= layout.lanes:
            lanes.state[lane] = LaneState.STOPPED.value
        voter.agreed_cycles[lane] += max(agreeing, 0) >> lane & 1
        troubled |= lane < layout.lanes and lanes.state[lane] != LaneState.VOTING
        donor = voter.leader + 1 if lanes.state[lane] == LaneState.BOOTING else donor
        frame[layout.lanes_at + lane] = lanes.state[lane]
    lanes.donor = frame[layout.lanes_at + MOST_LANES] = donor
    lanes.odd_inputs = frame[layout.lanes_at + MOST_LANES + 1]
    frame[layout.alarms_at] |= int(troubled or lanes.odd_inputs != 0) << Alarm.LANE.value
    if agreeing > 0 and agreeing & (agreeing - 1):
        seal_words(frame, words, cycle.count)
    else:
        withhold(voted)


@service
def was_sent(voted: Header) -> int:
    """What the library's vote returns."""
    return Stepped.SENT.value if voted.cycle >= 0 else Stepped.WITHHELD.value
