"""Finds the code that a stored folder names: the user's live files, or else the folder's copy."""

import contextlib
import difflib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bcvm._errors import InputError
from bcvm.hil.scenario.kept_source import LARGEST_COPY_BYTES, Manifest, digest_of, read_manifest

_DEFINITION = re.compile(rb"^def (\w+)", re.MULTILINE)
_LOG_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".dat", ".parquet", ".pq", ".arrow")
_MOST_NEIGHBOURS = 200
_LEAST_LIKENESS = 0.6  # the share of lines by which an edited file is still known as the same


@dataclass
class Found:
    moves: dict[str, str] = field(default_factory=dict)
    """The file to use, by the path that the scenario gives."""
    notes: list[str] = field(default_factory=list)
    """On files that have moved, were edited, or come from the copy."""
    unchanged: list[str] = field(default_factory=list)
    """The other files."""
    edited: bool = False

    @property
    def lines(self) -> list[str]:
        """Which file is used, for every one."""
        return [*(f"Using your file {file}." for file in self.unchanged), *self.notes]

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """A refusal may come of a move or an edit, so it is given with these notes."""
        try:
            yield
        except InputError as error:
            advice = ["--kept-source uses your files as they flew."] if self.edited else []
            raise InputError("\n".join([*self.notes, str(error), *advice])) from None


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113  Path.is_file raises in a folder closed to us


def _near(file: Path, folder: Path) -> Iterator[Path]:
    """The same name around the stored folder or the current one, the longest match first."""
    starts = [*folder.parents[:2], Path.cwd()]
    for first in range(1, len(file.parts)):
        yield from (start.joinpath(*file.parts[first:]) for start in starts)


def _in_renamed(file: Path) -> Iterator[Path]:
    """The same place in each folder that could be the project under a new name."""
    lost = [parent for parent in file.parents if not os.path.isdir(parent)]  # noqa: PTH112
    for beside in dict.fromkeys([lost[-1].parent, Path.cwd()]) if lost else ():
        with contextlib.suppress(OSError):
            for other in sorted(itertools.islice(beside.iterdir(), _MOST_NEIGHBOURS)):
                yield from (other / file.relative_to(project) for project in lost)


class _Named:
    """One file that the scenario names, with all that it needed."""

    def __init__(self, file: str, folder: Path, manifest: Manifest) -> None:
        self.file, self._folder, self._flown_in = Path(file), folder, manifest.folder
        self.needs = {name: manifest.files[name] for name in manifest.needs[file]}
        kept_as = manifest.files[file].kept_as
        self.copy = folder / kept_as if kept_as and _is_file(folder / kept_as) else None

    def changes(self, place: Path) -> tuple[list[str], list[str]]:
        """The names of the files that are edited, and missing, if this one is read from `place`."""
        edited, missing = list[str](), list[str]()
        for name, kept in self.needs.items():
            along = Path(os.path.normpath(place.parent / os.path.relpath(name, self.file.parent)))
            digest = digest_of(along)
            if digest is None and self.file.parent not in Path(name).parents:
                digest = digest_of(Path(name))  # outside the project, so it did not move
            if digest != kept.sha256:
                (edited if digest else missing).append(Path(name).name)
        return edited, missing

    def _resembles(self, place: Path) -> bool:
        """Many projects have a law.py, so the name alone proves nothing."""
        if digest_of(place) == self.needs[str(self.file)].sha256:
            return True
        if self.copy is None or place.suffix != ".py":
            return False
        old, new = (path.read_bytes().splitlines() for path in (self.copy, place))
        return difflib.SequenceMatcher(None, old, new).ratio() >= _LEAST_LIKENESS

    def _could_be_rewritten_as(self, place: Path) -> bool:
        """Less proof is asked of a file that lies just where this one did, seen from the folder."""
        if self.copy is None or place.suffix != ".py":
            return True
        old, new = (set(_DEFINITION.findall(path.read_bytes())) for path in (self.copy, place))
        return bool(old & new) or self._resembles(place)

    def live(self) -> Path | None:
        along = Path(os.path.normpath(self._folder / os.path.relpath(self.file, self._flown_in)))
        if along != self.file and _is_file(along) and self._could_be_rewritten_as(along):
            return along  # the project was moved or copied with its runs
        if _is_file(self.file):
            return self.file
        near = (p for p in filter(_is_file, _near(self.file, self._folder)) if self._resembles(p))
        same = (p for p in filter(_is_file, _in_renamed(self.file)) if not any(self.changes(p)))
        others = (p for p in itertools.chain(near, same) if self._folder not in p.parents)
        return next(others, None)

    def usable_live(self) -> Path | None:
        """An edit is never passed over for the copy, even if it breaks the code."""
        if (place := self.live()) and self.copy:
            edited, missing = self.changes(place)
            return None if missing and not edited else place
        return place


def _find_unkept(file: str, folder: Path, found: Found) -> None:
    if _is_file(Path(file)):
        found.unchanged.append(file)
    elif place := next(filter(_is_file, _near(Path(file), folder)), None):
        found.moves[file] = os.path.realpath(place)
        found.notes.append(f"Using your file {place}, since {file} is gone.")
    else:
        advice = "Run this command from the project's folder, or put the file back."
        found.notes.append(f"{file} is gone, and {folder} has no copy of it. {advice}")


def _use_copy(named: _Named, asked: bool, found: Found) -> None:
    assert named.copy is not None
    found.moves[str(named.file)] = str(named.copy)
    reason = "" if asked else f", since {named.file} or a file that goes with it is gone"
    found.notes.append(f"Using the folder's copy, {named.copy}{reason}.")
    edited, missing = named.changes(named.copy)
    if edited:
        found.notes.append(f"The copy differs from what flew, in {', '.join(edited)}.")
    if missing:
        rule = f"Hidden files and those past {LARGEST_COPY_BYTES // 2**20} MiB are not kept."
        found.notes.append(f"The copy lacks {', '.join(missing)}. {rule}")


def _use_live(named: _Named, place: Path, found: Found) -> None:
    if place != named.file:
        found.moves[str(named.file)] = os.path.realpath(place)
    moved = "" if place == named.file else f", which was {named.file}"
    if changed := [name for names in named.changes(place) for name in names]:
        found.edited = True
        subject = "log" if named.file.suffix.lower() in _LOG_SUFFIXES else "code"
        differs = f"The {subject} differs from what flew, in {', '.join(changed)}."
        found.notes.append(f"Using your file {place}{moved}. {differs}")
    elif moved:
        found.notes.append(f"Using your file {place}{moved}.")
    else:
        found.unchanged.append(str(place))


def find_source(folder: Path, files: Sequence[str], kept: bool = False) -> Found:
    """`kept` asks for the copy even where the live files are found. Runs none of the code."""
    found, folder = Found(), folder.resolve()
    manifest = read_manifest(folder) if files else None
    named = [_Named(f, folder, manifest) for f in files if manifest and f in manifest.needs]
    if kept and files and not (named and all(each.copy for each in named)):
        raise InputError(f"--kept-source: {folder} has no whole copy of your code.")
    places = {each: None if kept else each.usable_live() for each in named}
    # Files that share a module must come from one place, or its records would exist twice.
    copied = {name for each in named if each.copy and not places[each] for name in each.needs}
    for each, place in places.items():
        if each.copy and copied & each.needs.keys():
            _use_copy(each, kept, found)
        elif place:
            _use_live(each, place, found)
        else:
            _find_unkept(str(each.file), folder, found)
    for file in files:
        if not (manifest and file in manifest.needs):
            _find_unkept(file, folder, found)
    return found
