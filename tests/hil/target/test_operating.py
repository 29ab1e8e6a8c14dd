"""The built library restarts, goes safe and obeys telecommands by itself, as the rig does."""

import math
import struct

import numpy as np
import pytest

from bcvm.fsw.icd.packets import Packet, pack
from bcvm.fsw.icd.packets_ground import Result
from bcvm.hil.ground.command_validator import CommandValidator
from bcvm.hil.rig.rig import Rig
from bcvm.hil.rig.simulation import Simulation
from bcvm.hil.rig.telecommand import Telecommand
from bcvm.hil.scenario.load import load
from tests.targets import CART, ON_A_TARGET, needs, run_with_library

pytestmark = [*ON_A_TARGET, needs("gcc")]
SPIKE = CART / "restart_spike.toml"
SENT, WITHHELD, RAISED, RESTART = 0, 1, 2, b"restart"
# Each cycle's input is a packet's length, the packet and a frame. It answers with both results.
MAIN = """
static flight_sensor_frame in;
static flight_command_frame out;
uint8_t length, packet[255];
flight_init();
for (int64_t cycle = 0; fread(&length, 1, 1, stdin); cycle++) {
    if (fread(packet, 1, length, stdin) != length || !fread(&in, sizeof in, 1, stdin)) return 1;
    int64_t results[2] = {0};
    if (length == sizeof "restart" - 1) flight_restart();
    else if (length) results[0] = flight_telecommand(packet, length);
    results[1] = flight_step(cycle, &in, &out);
    if (results[1] == FLIGHT_RAISED) flight_init();
    fwrite(results, sizeof results, 1, stdout);
    fwrite(&out, sizeof out, 1, stdout);
}
"""


class Twins:
    """Flies the rig, and gives the library the rig's sensor frames. Packets are by cycle."""

    def __init__(self, folder, scenario, changes=None, telecommands=(), packets=()):
        self.flight = flight = Simulation(Rig(load(scenario, changes), telecommands=8))
        validator, packets = CommandValidator(flight.rig, flight.memory), dict(packets)
        for cycle, telecommand in dict(telecommands).items():
            validator.post(telecommand, None, stamp=cycle)
            packets[cycle] = telecommand.packed(cycle)
        flight.run()
        self.telemetry, rows, world = flight.telemetry(), flight.take_rows(), flight.rig.world
        self.obeyed = [posted.queued.result for posted in validator.obeyed()]
        sensors = rows[
            :, world.sent["sensor_frame"].offset : world.outbox.offset + world.outbox.size
        ]
        fed = b"".join(
            struct.pack("B", len(packet := packets.get(cycle, b""))) + packet + frame.tobytes()
            for cycle, frame in enumerate(sensors)
        )
        printed = run_with_library(scenario, folder, MAIN, changes, input=fed)
        answers = np.frombuffer(printed, np.int64).reshape(len(rows), -1)
        self.results, self.steps = answers[sorted(packets), 0].tolist(), answers[:, 1]
        frames = rows[:, world.inbox.offset : world.inbox.offset + world.inbox.size]
        self.agree = np.array_equal(answers[:, 2:], frames)


def bias(duration_s):
    return {"kind": "bias", "target": "encoder", "size": 9, "start_s": 1, "duration_s": duration_s}


@pytest.mark.parametrize(("duration_s", "safe_mode"), [(0.01, 0), (0.6, 1)])
def test_an_exception_leads_to_a_warm_restart_and_repeated_ones_to_safe_mode(
    tmp_path, duration_s, safe_mode
):
    twins = Twins(tmp_path, SPIKE, {"faults": [bias(duration_s)]})
    assert twins.agree and set(twins.steps) == {SENT, WITHHELD}
    assert twins.telemetry["computer.safe_mode"][-1] == safe_mode
    assert (twins.telemetry["seen.runs"][-1] > 100) == (not safe_mode)


def test_with_no_fdir_an_exception_is_still_the_callers_to_handle(tmp_path):
    twins = Twins(tmp_path, SPIKE, {"fdir.enabled": False})
    assert twins.steps.tolist() == [SENT] * 100 + [RAISED] + [SENT] * 99


def test_flight_restart_is_the_rigs_reset(tmp_path):
    reset = {"faults": [{"kind": "reset", "target": "computer", "start_s": 1}]}
    twins = Twins(tmp_path, SPIKE, reset, packets={100: RESTART})
    assert twins.agree and twins.telemetry["computer.resets"][-1] == 1


@pytest.mark.parametrize("guarded", [True, False])
def test_a_gain_that_is_set_from_the_ground_outlasts_a_restart(tmp_path, guarded):
    reset = {"kind": "reset", "target": "computer", "start_s": 1}
    gains = {cycle: Telecommand(parameter="hold_g.kp", value=cycle / 4) for cycle in (50, 105)}
    twins = Twins(
        tmp_path, SPIKE, {"fdir.enabled": guarded, "faults": [reset]}, gains, {100: RESTART}
    )
    assert twins.agree and twins.obeyed == twins.results[::2] == [0, Result.COMPUTER_DOWN]
    force, position = (twins.telemetry[n][-1] for n in ("motor.force_n", "encoder.position_m"))
    assert force == -12.5 * position != 0


def test_modes_are_obeyed_and_wrong_packets_change_nothing(tmp_path):
    def flyable(value):
        return Telecommand(parameter="mode_rules.flyable_1", value=value).packed(0)

    whole = Telecommand(mode="safe").packed(0)
    wrong = [
        (Telecommand(mode="warp").packed(0), Result.UNKNOWN_MODE),
        (Telecommand(mode="mode_rules.flyable_1").packed(0), Result.UNKNOWN_MODE),
        (Telecommand(parameter="safe", value=1).packed(0), Result.UNKNOWN_PARAMETER),
        *((flyable(value), Result.BAD_VALUE) for value in (0.5, 1e19, math.nan, math.inf)),
        (Telecommand(kind="bias", target="gyro").packed(0), Result.UNKNOWN_COMMAND),
        (pack(Packet(0x1821, 0, 0, np.zeros(2, np.int64))), Result.UNKNOWN_COMMAND),
        (pack(Packet(0x0821, 0, 0, np.zeros(1, np.int64))), -1),
        (whole[:20] + b"?" + whole[21:], -1),
        *((whole[:length], -1) for length in (1, 17, 18, 25)),
    ]
    modes = {20 + 10 * n: Telecommand(mode=m) for n, m in enumerate(("idle", "safe", "detumble"))}
    changes = {"duration_s": 10, "record.every": 1}
    twins = Twins(tmp_path, "coils_detumble", changes, modes, enumerate(it for it, _ in wrong))
    assert twins.agree and twins.results == [*(result for _, result in wrong), 0, 0, 0]
    assert twins.telemetry["computer.safe_mode"][[29, 30, 40]].tolist() == [0, 1, 0]


@pytest.mark.extended
def test_the_library_takes_a_pointing_target_as_the_rig_does(tmp_path):
    modes = {10: Telecommand(mode="nadir"), 20: Telecommand(mode="sun")}
    twins = Twins(tmp_path, "cubesat", {"duration_s": 5, "record.every": 1}, modes)
    assert twins.agree and twins.telemetry["aim.target"][[9, 10, 20]].tolist() == [0, 1, 2]
