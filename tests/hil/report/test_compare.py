import shutil
from pathlib import Path

import numpy as np
import pytest

from bcvm import InputError
from bcvm.hil.cli.compare import compare
from bcvm.hil.report.comparison import ABSENT, Comparison
from bcvm.hil.report.run_report import write_report
from tests.recorded import failed, write_run

STORED = Path(__file__).parents[1] / "record/stored/format_1"


def compared(*folders):
    comparison = Comparison([folder.path for folder in folders])
    run, found = comparison.divergences[0]
    return comparison, found, comparison.sentence(run, found)


def test_one_bit_in_one_row_is_found_though_the_page_is_thinned(tmp_path):
    one = np.linspace(1, 2, 30_000)
    other = one.copy()
    other[12_345] = np.nextafter(other[12_345], 3)
    late = np.where(np.arange(30_000) < 20_000, np.nan, 1.0)
    _, found, text = compared(
        write_run(tmp_path / "a", {"s.late": late, "s.x_m": one}, batch=1000),
        write_run(tmp_path / "b", {"s.x_m": other, "s.late": 3 * late}, batch=777),
    )
    onsets = [(item.column, item.first_s, item.largest) for item in found.differences]
    assert onsets == [("s.x_m", 1234.5, 2.0**-52), ("s.late", 2000.0, 2.0)]
    assert "first differ at 1234.5 s, in s.x_m. They last agree at 1234.4 s" in text


def test_runs_of_different_rate_thinning_and_length_are_matched_by_time(tmp_path):
    fine, coarse = np.arange(1000) * 2, np.arange(90) * 15  # hundredths of a second
    coarse[coarse > 500] += 1
    _, found, _ = compared(
        write_run(tmp_path / "a", {"s.count": fine, "s.own": fine}, cycle_s=0.02),
        write_run(tmp_path / "b", {"s.count": coarse}, cycle_s=0.05, every=3, batch=7),
    )
    assert (found.rows, found.columns, found.agreed_s, found.last_s) == (45, 1, 4.8, 13.2)
    assert [(item.first_s, item.values) for item in found.differences] == [(5.1, (510, 511))]


def test_a_nan_differs_from_a_number(tmp_path):
    _, found, text = compared(
        write_run(tmp_path / "a", {"s.x": np.array([np.nan, 1.0])}),
        write_run(tmp_path / "b", {"s.x": np.ones(2)}),
    )
    assert (found.differences[0].first_s, found.agreed_s) == (0, None)
    assert "That is their first shared row" in text


@pytest.mark.parametrize(
    ("column", "digest", "phrase"),
    [
        ("s.x", "1", "they are the same flight"),
        ("s.x", "2", "the flights differ in what is not shared"),
        ("s.y", "2", "share no column, so nothing was compared"),
    ],
)
def test_agreement_is_claimed_only_as_far_as_it_was_checked(tmp_path, column, digest, phrase):
    *_, text = compared(
        write_run(tmp_path / "a", {"s.x": np.ones(5)}, digest="1"),
        write_run(tmp_path / "b", {column: np.ones(3)}, digest=digest),
    )
    assert phrase in text


def test_only_the_keys_and_metrics_that_differ_are_listed(tmp_path):
    signals = {"s.x": np.ones(2)}
    ours = {"law": {"gain": 1, "limit": 2}}
    theirs = {"faults": [{"kind": "bias"}], "law": {"gain": 3, "limit": 2}}
    checks = {"miss_m": failed(7.0, 6)}
    comparison, *_ = compared(
        write_run(tmp_path / "a", signals, scenario=ours, metrics={"miss_m": 5.0, "same": 1}),
        write_run(
            tmp_path / "b", signals, scenario=theirs, metrics={"same": 1}, requirements=checks
        ),
    )
    assert comparison.keys == [("law.gain", "1", "3"), ("faults[0].kind", ABSENT, '"bias"')]
    assert comparison.metric_rows() == [("miss_m", "5", "7 (+2) FAIL")]


def test_a_folder_of_the_first_release_compares_with_another_vehicle(tmp_path, capsys):
    other = write_run(tmp_path / "other", {"truth.altitude_m": np.full(4, 2500.0)})
    compare([shutil.copytree(STORED / "run", tmp_path / "old"), other.path], tmp_path / "out")
    assert "old and other first differ at 0.1 s, in truth.altitude_m" in capsys.readouterr().out
    assert "Where they first differ" in (tmp_path / "out/report.html").read_text()


def test_neither_compare_nor_report_runs_the_users_code(tmp_path):
    (law := tmp_path / "law.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    scenario = {"vehicle": "custom", "tasks": {"mine": {"code": f"{law}:point"}}}
    folder = write_run(tmp_path / "run", {"s.x": np.arange(3.0)}, scenario=scenario)
    compare([folder.path, folder.path], tmp_path / "out")
    assert write_report(folder).exists()
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("names", "problem"),
    [(["run"], "2 to 8"), (["run", "campaign"], "is a campaign"), (["run", "x"], "no summary")],
)
def test_a_wrong_folder_is_refused_and_nothing_is_written(tmp_path, names, problem):
    with pytest.raises(InputError, match=problem):
        compare([STORED / name for name in names], tmp_path / "out")
    assert not (tmp_path / "out").exists()
