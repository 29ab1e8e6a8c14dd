"""What the ground loads before a dated flight: the orbit, the field model and the targets."""

from math import perm

import numpy as np

from bcvm.fsw.core import maths as math
from bcvm.fsw.core.machine import words_of
from bcvm.fsw.core.quaternion import IDENTITY, Quat, from_turn_deg, rotate
from bcvm.fsw.core.record import Floats, Record
from bcvm.fsw.core.vector import DEGREE, scale
from bcvm.fsw.executive.schedule import Preset
from bcvm.fsw.vehicles.smallsat.aiding import FieldAiding, Head, TurnHistory
from bcvm.fsw.vehicles.smallsat.almanac import MOST_DEGREE, FieldModel
from bcvm.fsw.vehicles.smallsat.guidance import Aims
from bcvm.fsw.vehicles.smallsat.messages import Aim, Ephemeris, Mode, Target
from bcvm.fsw.vehicles.smallsat.orbit_propagator import Orbit, OrbitClock
from bcvm.hil.vehicles.smallsat.keys import TARGETS, Pointing
from bcvm.hil.vehicles.smallsat.plan import MissionPlan
from bcvm.plant.environment.epoch import year_of
from bcvm.plant.environment.magnetic import dipole_tesla, igrf_covers, igrf_tesla
from bcvm.plant.environment.orbit import orbit_start
from bcvm.plant.environment.planet import PlanetSettings, planet_of
from bcvm.plant.sensors.star_tracker import ARCSECOND, HeadSheet, head_axes
from bcvm.plant.vehicles.smallsat.data_sheet import HEADS
from bcvm.plant.vehicles.smallsat.true_target import axes_along

_FASTEST_SEARCH_DEG_S = 1.0
_RESLEW_DEG = 2.0
# A tracker's craft uses the field only while the filter predicts it less well than this.
_FIELD_HELPS_DEG, _FULL_FIELD_HELPS_DEG = 0.5, 0.3  # the second with the whole onboard model
_LEAST_NOISE_ARCSEC = 0.01


def field_model(gauss_tesla: Floats, degree: int) -> FieldModel:
    orders = range(MOST_DEGREE + 1)
    schmidt = [
        [math.sqrt((2 - (m == 0)) / perm(n + m, 2 * m)) if m <= n else 0.0 for m in orders]
        for n in orders
    ]
    g, h = gauss_tesla[:, : MOST_DEGREE + 1, : MOST_DEGREE + 1] * schmidt
    return FieldModel(degree=degree, g_tesla=g, h_tesla=h)


def _head(plan: MissionPlan, index: int) -> tuple[HeadSheet, Quat]:
    navigation, even = plan.navigation, plan.navigation.tracker_sigma_deg * DEGREE / ARCSECOND
    listed = index < len(navigation.heads)
    sheet = navigation.heads[index] if listed else HeadSheet(noise_arcsec=(even, even, even))
    return sheet, from_turn_deg(getattr(plan.onboard.mountings, f"{HEADS[index]}_deg"))


def aiding_records(plan: MissionPlan) -> dict[str, Record]:
    length = max(8, 1 << (plan.cycle_at(plan.onboard.latency_s) + 1).bit_length())
    history = TurnHistory(cycle=[-1] * length, past=np.tile(IDENTITY, (length, 1)))
    has_tracker = HEADS[0] in plan.instruments
    full = plan.onboard.field_degree == MOST_DEGREE
    helps_deg = _FULL_FIELD_HELPS_DEG if full else _FIELD_HELPS_DEG
    records: dict[str, Record] = {
        "history": history,
        "field_aiding": FieldAiding(
            sigma_rad=plan.navigation.field_sigma_deg * DEGREE,
            above_rad=helps_deg * DEGREE * has_tracker,
        ),
    }
    for index, name in enumerate(HEADS):
        if name in plan.instruments:
            sheet, mounting = _head(plan, index)
            noises = (max(noise, _LEAST_NOISE_ARCSEC) * ARCSECOND for noise in sheet.noise_arcsec)
            axes = (rotate(mounting, axis) for axis in head_axes(sheet.boresight))
            roots = [scale(axis, noise) for axis, noise in zip(axes, noises, strict=True)]
            covariance = sum(np.outer(root, root) for root in roots)
            records[f"{name}_head"] = Head(mounting=mounting, noise_B_rad2=covariance)
    return records


def _aim(pointing: Pointing, mode: str) -> tuple[Target, Quat]:
    target = Target[mode.upper()] if mode in TARGETS else Target.INERTIAL
    if target == Target.SUN:
        return target, axes_along(pointing.sun_axis, pointing.north_axis)
    return target, axes_along(pointing.nadir_axis, pointing.forward_axis)


def pointing_presets(plan: MissionPlan) -> dict[str, Preset]:
    """The targets that a telecommand can name. A place on the ground would not fit its packet."""
    presets = {}
    for name in ("nadir", "sun") if plan.dated else ():
        target, axes = _aim(plan.control.pointing, name)
        words = words_of(Aim(target=target, axes=axes)).tolist()
        presets[name] = Preset(Mode.ACQUIRE.value, "aim", tuple(words))
    return presets


def _guidance(plan: MissionPlan) -> dict[str, Record]:
    control, (sheet, mounting) = plan.control, _head(plan, 0)
    aims = [_aim(control.pointing, mode) for mode in (*(c.mode for c in plan.timeline), "idle")]
    sites = [
        ((c.latitude_deg or 0.0) * DEGREE, (c.longitude_deg or 0.0) * DEGREE, c.altitude_m or 0.0)
        for c in plan.timeline
    ]
    search_rad_s = min(0.5 * control.rate_limit_deg_s, _FASTEST_SEARCH_DEG_S) * DEGREE
    reslew_deg = min(max(_RESLEW_DEG, 4.0 * control.guards.hold_angle_deg), 180.0)
    first_target, first_axes = _aim(control.pointing, control.mode)
    return {
        "aim": Aim(target=first_target, axes=first_axes),
        "aims": Aims(
            target=[target for target, _ in aims],
            axes=[axes for _, axes in aims],
            site=[*sites, (0.0, 0.0, 0.0)],
            search_B_rad_s=scale(rotate(mounting, head_axes(sheet.boresight)[0]), search_rad_s),
            hold_cosine=math.cos(0.5 * reslew_deg * DEGREE),
        ),
    }


def orbit_records(plan: MissionPlan) -> dict[str, Record]:
    """With no date, the ephemeris holds only the fixed Sun."""
    own = plan.onboard
    if (days := own.orbit.days) is None:
        return {"ephemeris": Ephemeris(valid=1, sun_N=own.sun_direction)}
    # Outside the IGRF's years the plant can only have the dipole.
    gauss_tesla = igrf_tesla(year_of(days)) if igrf_covers(days) else dipole_tesla()
    return {
        "ephemeris": Ephemeris(),
        "orbit_clock": OrbitClock(start_days=days),
        "orbit": Orbit(motion=orbit_start(own.orbit, planet_of(PlanetSettings()))),
        "field_model": field_model(gauss_tesla, own.field_degree),
        **_guidance(plan),
    }
