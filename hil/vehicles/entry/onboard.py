"""What the entry capsule's flight software is told. None of it follows the truth's keys."""

from typing import Self

import numpy as np
from pydantic import model_validator

from bcvm.fsw.core import maths as math
from bcvm.fsw.core.record import Record
from bcvm.fsw.core.vector import DEGREE, scale, sub
from bcvm.fsw.executive.schedule import Software
from bcvm.fsw.fdir.attitude_check import AttitudeGate
from bcvm.fsw.gnc.attitude_blend import AttitudeBlend
from bcvm.fsw.gnc.gyro_vote import GyroMountings
from bcvm.fsw.vehicles.entry.accelerometer_check import AirLoad
from bcvm.fsw.vehicles.entry.bank_autopilot import BankAutopilot
from bcvm.fsw.vehicles.entry.bank_reversal import Corridor, Lateral
from bcvm.fsw.vehicles.entry.course import GroundAim
from bcvm.fsw.vehicles.entry.navigation import EntryFilter
from bcvm.fsw.vehicles.entry.platform_drift import DriftEstimate, DriftModel
from bcvm.fsw.vehicles.entry.recovery import Trim
from bcvm.fsw.vehicles.entry.schedule import schedule
from bcvm.fsw.vehicles.entry.turning_earth import vertical_of
from bcvm.hil.scenario.fdir import FlightSettings
from bcvm.hil.scenario.pulse_width import PulseSettings, modulator
from bcvm.hil.vehicles.entry.nominal_route import Route, nominal_route
from bcvm.hil.vehicles.entry.range_keys import NominalEntry, RangeControl, ScheduledWeights
from bcvm.plant.actuators.thruster_layout import MOST_THRUSTERS, Thruster
from bcvm.plant.core.settings import Inertia, Items, Settings, WrongValue, key
from bcvm.plant.vehicles.entry.data_sheet import THRUSTERS, GroundTarget


class Reversals(Settings):
    reach_share: float = key(0.4, "Reverse at this share of the cross-range in reach.", ge=0, le=1)
    least_width_m: float = key(200.0, "Added to that half-width of the corridor.", gt=0)


class Autopilot(Settings):
    rate_limit_deg_s: float = key(15.0, "The fastest roll about the velocity.", gt=0, le=90)
    acceleration_deg_s2: float = key(10.0, "The most asked of the thrusters in roll.", gt=0)
    angle_gain_per_s: float = key(1.0, "Rate asked per unit of bank error.", gt=0)
    rate_gain_per_s: float = key(4.0, "Acceleration asked per unit of rate error.", gt=0)
    deadband_deg: float = key(1.0, "A smaller bank error is left alone.", ge=0, le=45)
    wobble_deg_s: float = key(0.5, "Slower pitching and yawing are left alone.", ge=0)


class Control(RangeControl):
    scheduled: ScheduledWeights = ScheduledWeights(c=45.0)  # acts sooner, so the peak load is less
    least_bank_deg: float = key(25.0, "Margin kept from lift up and lift down.", ge=0, lt=90)
    last_z: float = key(
        3.6, "Guidance ends at this z, if the nominal entry gets there.", gt=1, le=5
    )
    smoothing_s: float = key(0.5, "Time constant of the filter on the deviations.", ge=0, le=60)
    reversals: Reversals = Reversals()
    autopilot: Autopilot = Autopilot()


class NavigationSettings(Settings):
    acceleration_sigma_m_s2: float = key(0.05, "Process noise per cycle.", gt=0)
    position_sigma_m: float = key(10.0, "Receiver noise that the filter assumes.", gt=0)
    velocity_sigma_m_s: float = key(0.1, "Likewise.", gt=0)
    attitude_gain: float = key(0.1, "Weight of each attitude sample.", gt=0, le=1)
    attitude_gate_deg: float = key(0.3, "FDIR rejects a sample this far from the gyros'.", gt=0)
    drift_sigma_deg_h: float = key(
        0.0, "The platform's drift, 1σ, to measure against the gyros. 0 does not.", ge=0, le=100
    )
    gyro_arw_deg_rt_h: float = key(
        0.05, "The voted gyros' angle random walk that this assumes.", gt=0, le=1e3
    )


class BelievedThrusters(PulseSettings):
    units: Items[Thruster] = key(
        THRUSTERS, "As thrusters.units.", min_length=1, max_length=MOST_THRUSTERS
    )


class Beliefs(NominalEntry):
    latitude_deg: float = key(36.0, "As initial.latitude_deg.", gt=-90, lt=90)
    longitude_deg: float = key(42.0, "As initial.longitude_deg.", ge=-360, le=360)
    heading_deg: float = key(50.0, "As initial.heading_deg.", ge=-360, le=360)
    inertia_kg_m2: Inertia = key((1500.0, 1700.0, 1700.0), "As body.inertia_kg_m2.")
    trim_deg: float = key(21.0, "The angle of attack that FDIR takes it to fly at.", ge=0, le=60)
    thrusters: BelievedThrusters = BelievedThrusters()


class Onboard(FlightSettings):
    target: GroundTarget = GroundTarget()
    control: Control = Control()
    navigation: NavigationSettings = NavigationSettings()
    onboard: Beliefs = Beliefs()

    def route(self) -> Route:
        beliefs = self.onboard
        place = (beliefs.latitude_deg, beliefs.longitude_deg, beliefs.heading_deg)
        return nominal_route(beliefs.plan(self.control, self.target), *map(math.radians, place))

    @model_validator(mode="after")
    def _check_steering(self) -> Self:
        most_per_s = 0.5 / self.cycle_s  # with one cycle of delay, twice this is unstable
        if self.control.autopilot.rate_gain_per_s > most_per_s:
            problem = f"is too high for this cycle_s. Give {most_per_s:g} or less"
            raise WrongValue("control.autopilot.rate_gain_per_s", problem)
        self.route()
        return self

    def records(self) -> dict[str, Record]:
        route, nav, beliefs = self.route(), self.navigation, self.onboard
        pilot, reversals = self.control.autopilot, self.control.reversals
        aim = vertical_of(self.target.latitude_deg * DEGREE, self.target.longitude_deg * DEGREE)
        return (
            self.control.records(beliefs.lift_to_drag)
            | self._checks()
            | self._drift()
            | {
                "gyro_mountings": GyroMountings(),
                "attitude_blend": AttitudeBlend(gain=nav.attitude_gain),
                "entry_filter": EntryFilter(
                    acceleration_sigma_m_s2=nav.acceleration_sigma_m_s2,
                    position_sigma_m=nav.position_sigma_m,
                    velocity_sigma_m_s=nav.velocity_sigma_m_s,
                ),
                "aim": GroundAim(up_E=aim, circular_m_s=route.circular_m_s),
                "stored": route.nominal.stored(),
                "corridor": Corridor(
                    offset_m=route.offset_m,
                    half_width_m=reversals.least_width_m + reversals.reach_share * route.reach_m,
                ),
                "lateral": Lateral(),
                "pilot": BankAutopilot(
                    inertia_kg_m2=beliefs.inertia_kg_m2,
                    rate_limit_rad_s=pilot.rate_limit_deg_s * DEGREE,
                    acceleration_rad_s2=pilot.acceleration_deg_s2 * DEGREE,
                    angle_gain_per_s=pilot.angle_gain_per_s,
                    rate_gain_per_s=pilot.rate_gain_per_s,
                    deadband_rad=pilot.deadband_deg * DEGREE,
                    wobble_rad_s=pilot.wobble_deg_s * DEGREE,
                ),
                "modulator": modulator(beliefs.thrusters),
            }
        )

    def _drift(self) -> dict[str, Record]:
        sigma_rad_s = self.navigation.drift_sigma_deg_h * DEGREE / 3600.0
        walk_rad_rt_s = self.navigation.gyro_arw_deg_rt_h * DEGREE / 60.0
        variances = np.repeat((0.0, sigma_rad_s * sigma_rad_s, 0.0), 3)
        return {
            "bcvm_drift_model": DriftModel(sigma_rad_s=sigma_rad_s, walk_rad_rt_s=walk_rad_rt_s),
            "bcvm_drift": DriftEstimate(P=np.diag(variances)),
        }

    def _checks(self) -> dict[str, Record]:
        if not self.fdir.enabled:
            return {}
        beliefs, gate_rad = self.onboard, self.navigation.attitude_gate_deg * DEGREE
        cosine, sine = math.cos(beliefs.trim_deg * DEGREE), math.sin(beliefs.trim_deg * DEGREE)
        path, lift = (cosine, 0.0, -sine), (-sine, 0.0, -cosine)
        push = sub(scale(lift, beliefs.lift_to_drag), path)
        return {
            "attitude_gate": AttitudeGate(angle_rad=gate_rad, coast_ratio=200.0),
            "air_load": AirLoad(per_pressure_B=scale(push, beliefs.drag_area_per_mass)),
            "trim": Trim(path_B=path),
        }


def software(onboard: Onboard) -> Software:
    slots = schedule(onboard.control.law != "none", onboard.fdir.enabled)
    return Software(tuple(slots), onboard.records())
