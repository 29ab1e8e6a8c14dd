"""Follows the tutorial and the lunar lander's guide, with their files and commands in order."""

import json
import re
import shlex

import pyarrow.parquet as pq
import pytest

from tests.command import bcvm
from tests.pages import blocks_in


def follow(page, folder):
    """Returns the folder in which the page ends."""
    for language, name, text in blocks_in(page):
        if name:
            (folder / name).write_text(text)
        elif appended := re.match(r"# append to (\S+)", text):
            with (folder / appended[1]).open("a") as file:
                file.write(text)
        for line in text.replace("\\\n", "").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "cd":
                folder /= arguments[0]
                continue
            assert program == "bcvm"
            statuses = re.findall(r"\d", line.partition("# exits")[2]) or ["0"]
            result = bcvm(*arguments, cwd=folder)
            assert str(result.returncode) in statuses, line + result.stdout + result.stderr
    return folder


def uncovered_in_the_law(folder):
    items = json.loads((folder / "coverage.json").read_text())["items"]
    return {it["measure"] for it in items if it["file"].endswith("moon.py") and not it.get("runs")}


@pytest.mark.extended
def test_the_lunar_lander_goes_as_its_page_says(tmp_path):
    pytest.importorskip("unicorn")
    follow("guides/lunar-lander.md", tmp_path)
    assert uncovered_in_the_law(tmp_path / "scattered") == {"branches", "mcdc"}
    assert uncovered_in_the_law(tmp_path / "faulted") == set()
    assert (tmp_path / "flight" / "libflight.a").exists()


@pytest.mark.extended
def test_the_tutorial_goes_as_it_says(tmp_path):
    folder = follow("tutorial.md", tmp_path)
    runs = pq.read_table(folder / "broken" / "results.parquet").to_pylist()
    assert [run["passed"] for run in runs] == [False, True, True] * 2
    assert 'kind = "stuck_off"' in (folder / "dead_wheel" / "scenario.toml").read_text()
    assert (folder / "timing" / "report.html").exists()


def test_new_refuses_a_folder_in_use(project):
    project.append("law.py", "# mine")
    result = bcvm("new", project.folder)
    assert result.returncode == 2 and "already in use" in result.stderr
    assert project.law.read_text().endswith("# mine")
