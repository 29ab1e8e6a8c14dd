"""The entry capsule's flight software."""

from collections.abc import Iterator

from bcvm.fsw.executive.schedule import Slot
from bcvm.fsw.fdir.attitude_check import check_attitude
from bcvm.fsw.fdir.gyro_check import compare_gyros
from bcvm.fsw.gnc.attitude_blend import track_attitude
from bcvm.fsw.gnc.gyro_vote import vote_gyros
from bcvm.fsw.gnc.pulse_width import modulate_pulses
from bcvm.fsw.vehicles.entry.accelerometer_check import check_accelerometer
from bcvm.fsw.vehicles.entry.bank_autopilot import fly_bank
from bcvm.fsw.vehicles.entry.bank_reversal import reverse_bank
from bcvm.fsw.vehicles.entry.course import find_course
from bcvm.fsw.vehicles.entry.covariance_law import covariance_law, hold_reference_bank
from bcvm.fsw.vehicles.entry.navigation import navigate_entry
from bcvm.fsw.vehicles.entry.receiver_check import check_receiver
from bcvm.fsw.vehicles.entry.recovery import roll_ballistic, watch_roll


def schedule(guided: bool, fdir: bool) -> Iterator[Slot]:
    yield Slot(vote_gyros, every=1, budget_us=100)
    if fdir:
        yield Slot(compare_gyros, every=1, budget_us=100)
        yield Slot(check_attitude, every=1, budget_us=200)
    yield Slot(track_attitude, every=1, budget_us=200)
    if fdir:
        yield Slot(check_accelerometer, every=1, budget_us=100)
        yield Slot(check_receiver, every=1, budget_us=100)
    yield Slot(navigate_entry, every=1, budget_us=2_500)  # for the drift's update, once a second
    yield Slot(find_course, every=1, budget_us=200)

    if guided:
        yield Slot(covariance_law, every=1, budget_us=200)
        yield Slot(reverse_bank, every=1, budget_us=100)
    else:
        yield Slot(hold_reference_bank, every=1, budget_us=100)
    yield Slot(fly_bank, every=1, budget_us=200)

    if fdir:
        yield Slot(watch_roll, every=1, budget_us=100)
        yield Slot(roll_ballistic, every=1, budget_us=100)
    yield Slot(modulate_pulses, every=1, budget_us=200)
