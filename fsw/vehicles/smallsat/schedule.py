"""The small satellite's flight software. A row that nothing fitted needs is left out."""

from collections.abc import Iterator
from dataclasses import dataclass

from bcvm.fsw.executive.schedule import Slot
from bcvm.fsw.vehicles.smallsat.acceleration_law import steer
from bcvm.fsw.vehicles.smallsat.aiding import (
    align_by_sun_and_field,
    correct_by_field,
    correct_by_head,
    correct_by_moving_sun,
    remember_turns,
)
from bcvm.fsw.vehicles.smallsat.coil_check import check_coils
from bcvm.fsw.vehicles.smallsat.coil_drive import drive_coils
from bcvm.fsw.vehicles.smallsat.coil_manoeuvres import relay_by_coils, steer_spin_axis
from bcvm.fsw.vehicles.smallsat.cross_checks import allow_for_late_coils, check_field, check_fix
from bcvm.fsw.vehicles.smallsat.direct_attitude import follow_gyro, follow_sensors
from bcvm.fsw.vehicles.smallsat.field_calibration import calibrate_magnetometer
from bcvm.fsw.vehicles.smallsat.field_tracker import track_field
from bcvm.fsw.vehicles.smallsat.guidance import guide, infer_target_rate
from bcvm.fsw.vehicles.smallsat.integral_law import integrate_error
from bcvm.fsw.vehicles.smallsat.jet_allocation import allocate_jets
from bcvm.fsw.vehicles.smallsat.jet_drive import drive_jets
from bcvm.fsw.vehicles.smallsat.magnetic_laws import steer_by_coils, unload_wheels
from bcvm.fsw.vehicles.smallsat.mekf import correct_by_sun, correct_by_tracker, propagate_attitude
from bcvm.fsw.vehicles.smallsat.modes import manage_modes
from bcvm.fsw.vehicles.smallsat.mrp_law import mrp_feedback
from bcvm.fsw.vehicles.smallsat.orbit_propagator import correct_by_gps, propagate_orbit
from bcvm.fsw.vehicles.smallsat.pair_stepping import step_pair
from bcvm.fsw.vehicles.smallsat.rate_observer import smooth_noisy_gyro
from bcvm.fsw.vehicles.smallsat.rate_vote import vote_on_rate, witness_by_field
from bcvm.fsw.vehicles.smallsat.recovery import keep_bias, obey_safe_mode, replan_wheels
from bcvm.fsw.vehicles.smallsat.tumble_check import check_tumble
from bcvm.fsw.vehicles.smallsat.turn_bias import unlearn_turn
from bcvm.fsw.vehicles.smallsat.wheel_check import check_wheels
from bcvm.fsw.vehicles.smallsat.wheel_drive import drive_wheels, sum_momentum


@dataclass(frozen=True)
class Configuration:
    """What the flight software has to work with. Where no law flies, it has no actuators."""

    instruments: frozenset[str]
    filter: str
    law: str
    fdir: bool
    wheels: bool
    jets: bool
    torquers: bool  # wheels or jets, enough to give any torque
    coils: bool
    coils_disturb_magnetometer: bool
    slow_magnetometer: bool  # a tumble within a gyro's range can outrun it
    unloads: bool
    steps: bool
    orbit_every: int  # cycles between steps of the onboard orbit; 0 where there is no date
    aided: bool  # the filter takes late and uneven samples, and compares them with the ephemeris
    jets_coupled: bool
    integrates: bool
    steers_spin_axis: bool
    coil_relay: bool
    own_tasks: bool  # a user's, which may move the target

    @property
    def has_tracker(self) -> bool:
        return {"gyro", "star_tracker"} <= self.instruments

    @property
    def aided_by_field(self) -> bool:
        return self.aided and self.orbit_every > 0 and "magnetometer" in self.instruments


def _orbit(craft: Configuration) -> Iterator[Slot]:
    if craft.orbit_every:
        if "gps" in craft.instruments:
            yield Slot(correct_by_gps, every=craft.orbit_every, budget_us=400)
        yield Slot(propagate_orbit, every=craft.orbit_every, budget_us=500)


def _head(craft: Configuration, name: str, head: dict[str, str]) -> Iterator[Slot]:
    if craft.fdir and craft.aided_by_field and "sun_sensor" in craft.instruments:
        bind = head | {"seen": f"{name}_checked", "check": f"{name}_check"}
        yield Slot(check_fix, every=1, budget_us=100, bind=bind, alias=f"check_{name}")
    bind = head | {"seen": f"{name}_seen", "report": f"{name}_innovation"}
    yield Slot(correct_by_head, every=1, budget_us=200, bind=bind, alias=f"correct_by_{name}")


def _aiding(craft: Configuration) -> Iterator[Slot]:
    """Each row keeps the name that it has in the plain filter."""
    if craft.fdir and craft.torquers:
        yield Slot(unlearn_turn, every=1, budget_us=100, bind={"rest": "bcvm_bias_at_rest"})
    yield Slot(remember_turns, every=1, budget_us=100)
    if "sun_sensor" in craft.instruments:
        if craft.aided_by_field:
            yield Slot(align_by_sun_and_field, every=1, budget_us=200)
        bind = {"report": "sun_innovation"}
        yield Slot(correct_by_moving_sun, every=1, budget_us=200, bind=bind, alias="correct_by_sun")
    if craft.aided_by_field:
        yield Slot(correct_by_field, every=1, budget_us=200, bind={"report": "field_innovation"})
    for tracker in ("tracker", "tracker_2"):
        if (name := f"star_{tracker}") in craft.instruments:
            yield from _head(craft, tracker, {"star_tracker": name, "head": f"{name}_head"})


def _filter(craft: Configuration) -> Iterator[Slot]:
    if craft.fdir:
        yield Slot(keep_bias, every=1, budget_us=100)
    yield Slot(propagate_attitude, every=1, budget_us=200)
    if craft.fdir and craft.coils and craft.steers_spin_axis and not craft.torquers:
        yield Slot(smooth_noisy_gyro, every=1, budget_us=100, bind={"noise": "bcvm_gyro_noise"})
    if craft.aided:
        yield from _aiding(craft)
        return
    if "sun_sensor" in craft.instruments:
        yield Slot(correct_by_sun, every=1, budget_us=200)
    yield Slot(correct_by_tracker, every=1, budget_us=200)


def _navigation(craft: Configuration) -> Iterator[Slot]:
    if craft.aided_by_field and craft.fdir:
        yield Slot(check_field, every=1, budget_us=100)
    if craft.has_tracker and craft.fdir:
        yield Slot(vote_on_rate, every=1, budget_us=100)
    if craft.aided or (craft.has_tracker and craft.filter == "mekf"):
        yield from _filter(craft)
    elif craft.has_tracker:
        yield Slot(follow_sensors, every=1, budget_us=100)
    elif "gyro" in craft.instruments:
        yield Slot(follow_gyro, every=1, budget_us=100)
    if craft.aided_by_field and craft.has_tracker:
        bind = {"learned": "bcvm_field_bias"}
        yield Slot(calibrate_magnetometer, every=1, budget_us=100, bind=bind)
    if craft.coils or craft.aided_by_field:
        yield Slot(track_field, every=1, budget_us=100)


def _checks(craft: Configuration) -> Iterator[Slot]:
    if craft.coils and craft.has_tracker:
        yield Slot(witness_by_field, every=1, budget_us=100)
        if craft.aided and craft.coils_disturb_magnetometer:
            bind = {"drive": "bcvm_last_drive"}
            yield Slot(allow_for_late_coils, every=1, budget_us=100, bind=bind)
    if craft.coils and craft.coils_disturb_magnetometer:
        yield Slot(check_coils, every=1, budget_us=100)
    if craft.wheels:
        yield Slot(check_wheels, every=1, budget_us=100)
        yield Slot(replan_wheels, every=1, budget_us=100)
    yield Slot(obey_safe_mode, every=1, budget_us=100)


def _control(craft: Configuration) -> Iterator[Slot]:
    if craft.wheels and (craft.unloads or craft.law != "mrp"):
        yield Slot(sum_momentum, every=1, budget_us=100)
    yield Slot(manage_modes, every=1, budget_us=200)
    if craft.own_tasks:
        yield Slot(infer_target_rate, every=1, budget_us=100)
    if craft.orbit_every:
        yield Slot(guide, every=1, budget_us=200)
    if craft.torquers and craft.law == "mrp":
        yield Slot(mrp_feedback, every=1, budget_us=100)
    elif craft.torquers:
        yield Slot(steer, every=1, budget_us=200)
        if craft.integrates:
            yield Slot(integrate_error, every=1, budget_us=100)
    if craft.coils:
        yield Slot(steer_by_coils, every=1, budget_us=200)
        if craft.slow_magnetometer:
            yield Slot(check_tumble, every=1, budget_us=100)
        if craft.steers_spin_axis:
            yield Slot(steer_spin_axis, every=1, budget_us=100)
        if craft.coil_relay:
            yield Slot(relay_by_coils, every=1, budget_us=100)
    if craft.unloads:
        yield Slot(unload_wheels, every=1, budget_us=100)


def _actuation(craft: Configuration) -> Iterator[Slot]:
    if craft.wheels:
        yield Slot(drive_wheels, every=1, budget_us=200)
        if craft.steps:
            yield Slot(step_pair, every=1, budget_us=100)
    if craft.coils:
        yield Slot(drive_coils, every=1, budget_us=100)
    if craft.jets and craft.jets_coupled:
        yield Slot(allocate_jets, every=1, budget_us=100, alias="drive_jets")
    elif craft.jets:
        yield Slot(drive_jets, every=1, budget_us=100)


def schedule(craft: Configuration) -> Iterator[Slot]:
    yield from _orbit(craft)
    yield from _navigation(craft)
    if craft.fdir:
        yield from _checks(craft)
    yield from _control(craft)
    yield from _actuation(craft)
