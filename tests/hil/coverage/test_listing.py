from pathlib import Path

from bcvm.fsw.core import vector
from bcvm.hil.coverage.listing import coverage_of
from bcvm.hil.coverage.tally import Tally
from bcvm.hil.toolchain.probes.maps import FunctionMap


def test_the_users_files_are_listed_before_the_shipped_ones():
    shipped, tally = str(Path(vector.__file__).resolve()), Tally()
    for file in (shipped, "/~last/law.py", "/!first/law.py"):
        tally.sources[file] = "def f(): pass\n"
        tally.functions[FunctionMap(file, "f", 1, 1, "", 1, (), ())] = tally._room(1)
    assert list(coverage_of(tally).sources) == ["/!first/law.py", "/~last/law.py", shipped]
