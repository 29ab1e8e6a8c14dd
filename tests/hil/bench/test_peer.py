"""The benchmarks' flights against each peer that is installed, and always against scipy."""

import importlib.util
import os
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from bcvm._errors import InputError
from bcvm.hil.bench import peer
from tests.flying import fly

needs_basilisk = pytest.mark.skipif(
    importlib.util.find_spec("Basilisk") is None,
    reason="Basilisk is not installed: it comes with the extra `peer`",
)
ELODIN = os.environ.get("BCVM_TEST_ELODIN")
needs_elodin = pytest.mark.skipif(not ELODIN, reason="BCVM_TEST_ELODIN names no Python with Elodin")


@needs_basilisk
def test_attitude_rate_and_wheel_speeds_agree_with_basilisk_over_the_whole_flight():
    agreements = peer.compare_histories(peer.basilisk())
    assert [agreement.met for agreement in agreements] == [True] * 3
    assert agreements[0].peak >= np.pi / 2


@needs_elodin
def test_attitude_and_rate_agree_with_elodin_over_the_whole_flight():
    agreements = peer.compare_histories(peer.installed_peers(ELODIN)[-1])
    assert [agreement.met for agreement in agreements] == [True] * 2
    assert agreements[0].peak >= 1.0


@pytest.mark.parametrize(
    "other",
    [
        pytest.param(peer.basilisk(), marks=needs_basilisk),
        pytest.param(peer.elodin(ELODIN), marks=needs_elodin),
    ],
)
def test_the_comparison_notices_a_command_that_comes_one_cycle_late(monkeypatch, other):
    usual = peer._run
    late = ["--set", "bus.command_delay_cycles=1"]
    monkeypatch.setattr(peer, "_run", lambda *arguments: usual(*arguments) + late)
    assert all(1e-4 < a.difference / a.peak < 1e-2 for a in peer.compare_histories(other))


def test_without_a_peer_the_user_is_told_how_to_get_one(monkeypatch):
    monkeypatch.setitem(sys.modules, "Basilisk", None)
    monkeypatch.setitem(sys.modules, "elodin", None)
    with pytest.raises(InputError, match="pip install bsk"):
        peer.installed_peers()


@pytest.mark.parametrize("python", ["no-such-python", "true"])
def test_a_program_that_has_no_elodin_is_refused(python):
    with pytest.raises(InputError, match=f"--elodin {python}: is not a Python that has Elodin"):
        peer.installed_peers(python)


def test_the_slew_agrees_with_scipy_on_equations_reduced_by_conserved_momentum():
    """Basilisk's variables, and no wheel equation: the wheels hold what the hub does not."""
    inertia, rotor = np.array([2, 2.2, 2.4]), 0.002
    start = Rotation.from_rotvec(np.pi / 2 * np.array([1, 2, -3]) / np.sqrt(14))
    rate = np.radians([0.5, -1, 2])
    momentum_N = start.apply(inertia * rate)

    def cross(v):
        return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])

    def momentum_B(mrp):
        s, size = cross(mrp), mrp @ mrp
        return momentum_N + (8 * s @ s - 4 * (1 - size) * s) @ momentum_N / (1 + size) ** 2

    def slope(_, state, torque):
        mrp, rate = state[:3], state[3:]
        turning = (1 - mrp @ mrp) * rate + 2 * cross(mrp) @ rate + 2 * mrp * (mrp @ rate)
        return [*turning / 4, *(torque - cross(rate) @ momentum_B(mrp)) / (inertia - rotor)]

    states = [np.concatenate([start.as_mrp(), rate])]
    for _ in range(4000):
        torque = -0.005 * states[-1][:3] - 0.03 * states[-1][3:]
        step = solve_ivp(slope, (0, 0.05), states[-1], args=(torque,), first_step=0.05)
        states.append(step.y[:, -1])
    mrps, rates = np.hsplit(np.array(states[:-1:20]), 2)
    speeds = (np.array([momentum_B(mrp) for mrp in mrps]) - inertia * rates) / rotor

    flight = fly("bench_wheels", {"duration_s": 200})
    ours = Rotation.from_quat(flight.columns("body.attitude_*"), scalar_first=True)
    assert (ours.inv() * Rotation.from_mrp(mrps)).magnitude().max() < 1e-10
    assert flight.columns("wheels.speed_*") == pytest.approx(speeds, abs=1e-8)
