"""Workers that begin as copies of the command's process."""

import subprocess
import sys
import textwrap

from tests.command import ENVIRONMENT

START = """
import atexit, os, signal, threading, time
from bcvm.hil.host.forking import can_fork, fork
from bcvm.hil.host.interrupts import noting_interrupts
"""


def python(script):
    command = [sys.executable, "-W", "error", "-c", START + textwrap.dedent(script)]
    return subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=60)


def test_a_copy_reports_its_end_and_runs_none_of_the_parents_code():
    done = python("""
        atexit.register(print, "parent's exit")
        for work in (lambda: None, lambda: 1 / 0, lambda: os.kill(os.getpid(), signal.SIGTERM)):
            with noting_interrupts(), fork(work, "copy") as child:
                print(child.wait())
        with fork(lambda: os.kill(os.getpid(), signal.SIGINT), "copy") as child:
            print(child.wait())
        with fork(lambda: time.sleep(100), "copy") as child:
            print(child.poll())
        print(child.poll(), can_fork())
        threading.Thread(target=time.sleep, args=(100,), daemon=True).start()
        print(can_fork())
    """)
    assert done.stdout.splitlines() == [
        *("0", "1", "-15", "0", "None", "-9 True", "False", "parent's exit")
    ]
    assert done.stderr.count("ZeroDivisionError") == 1


def test_a_copy_dies_with_a_parent_that_is_killed():
    """The copy holds the output open, so the wait ends only with it."""
    done = python("""
        with fork(lambda: time.sleep(100), "copy"):
            os.kill(os.getpid(), signal.SIGKILL)
    """)
    assert done.returncode == -9
