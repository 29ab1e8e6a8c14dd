"""What earlier releases wrote must keep opening. Never regenerate the files under stored/."""

import csv
import json
import shutil
from pathlib import Path

import pyarrow.parquet
import pytest

from bcvm.hil.campaign import run_campaign
from bcvm.hil.campaign.folder import CampaignFolder
from bcvm.hil.campaign.histories import Histories
from bcvm.hil.campaign.plan import load_plan
from bcvm.hil.campaign.results import Results
from bcvm.hil.coverage.files import lcov_text
from bcvm.hil.coverage.findings import Coverage
from bcvm.hil.record.folder import RunFolder
from bcvm.hil.replay.replay import replay
from bcvm.hil.rig.rig import Rig
from bcvm.hil.scenario.load import load
from tests.campaigning import write_campaign
from tests.command import bcvm

STORED = Path(__file__).parent / "stored"


def named(pattern):
    return pytest.mark.parametrize(
        "path", sorted(STORED.glob(pattern)), ids=lambda path: f"{path.parent.name}-{path.name}"
    )


@named("*/*.toml")
def test_a_stored_scenario_still_builds(path):
    assert Rig(load(path), keep_rows=False).metrics


@named("*/run")
def test_a_stored_run_still_reports_and_exports(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "run")
    assert bcvm("report", folder).returncode == 0
    assert bcvm("export", folder, "--format", "parquet").returncode == 0
    assert "bias on gyro_a" in (folder / "report.html").read_text()
    altitude_m = pyarrow.parquet.read_table(folder / "telemetry.parquet")["truth.altitude_m"]
    assert (len(altitude_m), altitude_m[0].as_py()) == (10, 2500)


@named("*/campaign")
def test_a_stored_campaign_still_reports_and_reruns(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "campaign")
    assert bcvm("report", folder).returncode == 0
    assert "3 of 3 runs" in (folder / "report.html").read_text()
    assert bcvm("rerun", folder, 2, "--no-report", "--out", tmp_path / "again").returncode == 0


@named("*/run")
def test_a_stored_run_replays_to_rounding_and_says_why_not_exactly(path):
    result = replay(RunFolder(path), tolerance=1e-9)
    assert (result.difference, result.cycles) == (None, 10)
    notes = " ".join(result.notes)
    assert "other flight code" not in notes
    assert result.largest is None or ("first release" in notes and "largest difference" in notes)


def test_rows_with_empty_cells_are_read_back_as_they_flew(tmp_path):
    rows = "name,body.mass_kg,initial.pitch_deg\nnominal,,\nsteep,,85\nboth,3050,80\n"
    (tmp_path / "rows.csv").write_text(rows)
    campaign = write_campaign(tmp_path, 'csv = "rows.csv"\nset.duration_s = 0.2')
    folder = CampaignFolder(run_campaign(campaign, workers=1, out=tmp_path / "out").folder)
    flown = [{}, {"initial.pitch_deg": 85}, {"body.mass_kg": 3050, "initial.pitch_deg": 80}]
    assert load_plan(campaign).rows == folder.plan().rows == folder.plan_to_fly()[0].rows == flown


def test_a_count_that_an_upset_made_too_long_for_a_float_is_tabulated():
    folder = CampaignFolder(STORED / "format_1" / "campaign")
    batches = list(folder.batches())
    first = next(it for batch in batches for it in batch["results"] if it["run"] == 0)
    first["metrics"]["count"] = 2**62 + 1
    assert Results(folder.plan(), batches).metric("count")[0] == 2.0**62


@named("*/search")
def test_a_stored_search_still_reports_and_reruns(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "search")
    assert bcvm("report", folder).returncode == 0
    assert "touchdown_speed_m_s" in (folder / "report.html").read_text()
    assert bcvm("rerun", folder, 3, "--no-report", "--out", tmp_path / "again").returncode == 0


def keys_of(tree, prefix=""):
    if not isinstance(tree, dict):
        return set()
    inner = (keys_of(value, f"{prefix}{key}.") for key, value in tree.items())
    return {prefix + key for key in tree}.union(*inner)


@named("*/covered_campaign")
def test_stored_bins_still_give_the_signals_that_were_written_from_them(path):
    folder = CampaignFolder(path)
    stored = pyarrow.parquet.read_table(folder.signals)
    again = Histories.read(folder.plan(), folder).table()
    assert set(stored["runs"].to_pylist()) == {6}
    assert again.select(stored.column_names).to_pydict() == stored.to_pydict()


@named("*/*/coverage.json")
def test_stored_coverage_still_gives_its_counts_and_its_lcov(path):
    coverage, folder = Coverage.read(path.parent), path.parent
    stored = json.loads((folder / "summary.json").read_text())["coverage"]
    assert stored["branches"] == {"covered": 2, "excused": 0, "total": 2}
    assert {name: coverage.summary()[name] for name in stored} == stored
    assert lcov_text(coverage) == (folder / "coverage.lcov").read_text()


@named("*/*_campaign")
def test_a_stored_journal_still_gives_the_table_that_was_written_from_it(path):
    folder = CampaignFolder(path)
    stored = pyarrow.parquet.read_table(folder.results)
    again = Results(folder.plan(), list(folder.batches())).table
    assert repr(again.select(stored.column_names).to_pydict()) == repr(stored.to_pydict())


@named("*/matrix")
def test_stored_folders_still_give_the_matrix_that_was_written_from_them(path, tmp_path):
    folders = ("checked_run", "covered_campaign")
    assert bcvm("matrix", *folders, "--out", tmp_path / "out", cwd=path.parent).returncode == 0
    stored, again = (
        list(csv.DictReader((it / "matrix.csv").read_text().splitlines()))
        for it in (path, tmp_path / "out")
    )
    assert [{name: row[name] for name in stored[0]} for row in again] == stored
    stored, again = (
        json.loads((it / "matrix.json").read_text()) for it in (path, tmp_path / "out")
    )
    assert keys_of(stored) <= keys_of(again)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("checked_run", "dropout on tacho"),
        ("covered_campaign", "cart.position_m"),
        ("upset_campaign", "Silently corrupted"),
    ],
)
def test_a_stored_folder_of_own_code_still_reports_without_its_project(name, shown, tmp_path):
    folder = shutil.copytree(STORED / "third_release" / name, tmp_path / name)
    assert bcvm("report", folder).returncode == 0
    assert shown in (folder / "report.html").read_text()
    assert (folder / "coverage.html").exists() == (folder / "coverage.json").exists()


@pytest.mark.extended
@named("*/checked_run")
def test_a_stored_run_of_own_code_replays_and_its_checks_keep_their_keys(path, tmp_path):
    folder, again = shutil.copytree(path, tmp_path / "run"), tmp_path / "again"
    assert bcvm("replay", folder, "--tolerance", 1e-9).returncode == 0
    checks = ("--coverage", "--check-code", "--check-precision", "--check-step")
    flown = bcvm("run", folder / "scenario.toml", "--mode", "fused", *checks, "--out", again)
    assert flown.returncode == 0, flown.stdout + flown.stderr
    for name in ("summary", "code_check", "precision_check", "step_check"):
        stored, now = (json.loads((it / f"{name}.json").read_text()) for it in (folder, again))
        assert stored["format"] == 1
        assert keys_of(stored) <= keys_of(now), name
