"""The bcvm command: turns failures into messages and exit statuses.

It imports little until it is ready for Ctrl-C.
"""

import os
import sys

from bcvm.hil.host.garbage import collect_seldom


def _leave(problem: object, status: int) -> None:
    from bcvm.hil.cli import terminal

    for line in str(problem).split("\n"):
        terminal.say(f"bcvm: {line}", "red", terminal.err)
    sys.exit(status)


def _obey() -> None:
    import traceback

    from bcvm._errors import InputError, RigError
    from bcvm.hil.cli.commands import app
    from bcvm.hil.cli.streams import forgiving_output

    with forgiving_output():
        try:
            app(prog_name="bcvm")
        except InputError as error:
            _leave(error, 2)
        except (RigError, OSError, MemoryError) as error:
            _leave(error, 3)
        except Exception:
            traceback.print_exc()
            _leave("this is a fault in bcvm itself. Please report it, with the lines above.", 3)


def main() -> None:
    if sys.platform == "win32":
        from bcvm._errors import NEEDS_LINUX

        print(f"bcvm: {NEEDS_LINUX}", file=sys.stderr)
        sys.exit(3)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # matrices here are tiny; threads only cost
    collect_seldom()
    try:
        _obey()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
