"""Slips in a first draft of a vehicle, each refused with its mend."""

import pytest

import bcvm
from bcvm.hil.cli.new import new
from tests.command import bcvm as command

SLIPS = {
    "no_rate": ("vehicle.py", "    rate.position_m = cart.speed_m_s\n", "", "Set rate.position_m"),
    "message": ("vehicle.py", "Command", "Message", r"class Motor\(Command\)"),
    "import": ("vehicle.py", "bcvm.truth import", "bcvm import", "Import it from bcvm.truth"),
    "shape": ("vehicle.py", "force_n: float", "force_n: Floats[3]", r"Annotated\[Floats, Shape"),
    "text": ("vehicle.py", "force_n: float", "force_n: str", "a float, an int, a bool, an Enum"),
    "no_type": (
        "vehicle.py",
        "stiffness: float =",
        "stiffness =",
        "needs a type, as in `stiffness:",
    ),
    "tuple": ("vehicle.py", "= cart.speed_m_s\n", "= (-(cart.speed_m_s,))[0]\n", r"@model\(arrays"),
    "repeated": (
        "law.py",
        "@ error",
        "@ (error - 2 * (encoder.position_m, tacho.speed_m_s))",
        "joins",
    ),
    "no_vehicle": ("scenario.toml", 'vehicle = "custom"', "", 'begin it with vehicle = "custom"'),
    "campaign": ("scenario.toml", 'vehicle = "custom"', 'scenario = "a"', "is a campaign. Fly"),
    "module": ("scenario.toml", "law.py:", "law:", r"Write law\.py"),
    "column": ("scenario.toml", "peak_speed_m_s =", '"cart.speed_m_s" =', r"always\(cart.speed"),
    "index": (
        "scenario.toml",
        "[requirements]",
        '[requirements]\nx.holds = "a.r_m[2] > 0"',
        "a.r_z_m in a Vec3",
    ),
    "array": ("scenario.toml", "lag_s = 0.05", "lag_s = [0.05]", r"must be a number; got \["),
}
FOUND_BY_THE_COMPILER = ("no_type", "tuple", "repeated")
CASES = [
    pytest.param(*case, id=name, marks=[pytest.mark.extended] * (name in FOUND_BY_THE_COMPILER))
    for name, case in SLIPS.items()
]


@pytest.fixture
def project(tmp_path):
    new(tmp_path / "cart", vehicle=True)
    edit(tmp_path / "cart" / "vehicle.py", "import numpy", "from bcvm import Floats\nimport numpy")
    return tmp_path / "cart"


def edit(path, old, mended):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, mended))


@pytest.mark.parametrize(("file", "old", "slip", "mend"), CASES)
def test_a_slip_is_refused_with_its_mend(project, file, old, slip, mend):
    edit(project / file, old, slip)
    with pytest.raises(bcvm.InputError, match=mend):
        bcvm.run(project / "scenario.toml")


def test_a_rate_may_be_given_in_a_helper(project):
    edit(project / "vehicle.py", "rate.position_m = cart.speed_m_s", "roll(cart, rate)")
    with (project / "vehicle.py").open("a") as file:
        file.write("\ndef roll(cart, slope):\n    slope.position_m = cart.speed_m_s\n")
    assert command("faults", project / "scenario.toml").returncode == 0


def test_the_task_table_is_shown_but_fails_if_a_task_is_refused(project):
    edit(project / "law.py", "K @ error", "np.linalg.eigvals(np.outer(K, error))[0]")
    done = command("tasks", project / "scenario.toml")
    assert (done.returncode, "hold" in done.stdout) == (2, True)
    assert "use eigh" in done.stderr


def test_a_sensors_c_type_is_named_by_its_field_not_by_its_place(project):
    assert command("icd", project / "scenario.toml", "--out", project).returncode == 0
    header = (project / "bcvm.h").read_text()
    assert "bcvm_measurement_position_m encoder;" in header
    assert "bcvm_measurement_speed_m_s tacho;" in header
