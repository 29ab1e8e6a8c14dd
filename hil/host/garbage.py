"""Spares bcvm's own processes the search for garbage in what they load, which lives to the end."""

import atexit
import gc

_OBJECTS_PER_COLLECTION = 30_000


def collect_seldom() -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # the last collection would only delay the exit
