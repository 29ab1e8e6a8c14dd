"""Imports a user's Python files, afresh whenever one of them has been edited.

Python's own import would keep the first version for the life of a notebook, confuse the `law.py`
of two projects, and trust bytecode saved within a second of an edit. So these files are kept
here, by path, and appear in `sys.modules` only while one of them is being imported.
"""

import contextlib
import contextvars
import importlib
import importlib.util
import linecache
import os
import re
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

from bcvm._errors import InputError, suggest
from bcvm.hil.toolchain.data_files import noting_reads, stamp_of
from bcvm.hil.toolchain.installed import import_root, is_installed

PACKAGES = frozenset({"bcvm"})
_PUBLIC = ("bcvm", "bcvm.truth", "bcvm.messages", "bcvm.vector", "bcvm.rotation", "bcvm.noise")
_RESERVED = PACKAGES | sys.stdlib_module_names | {"__main__"}
IMPORT_PATH_FILE = "bcvm-import-path.txt"
"""In a kept copy of a project: further folders to import from, one relative path on each line."""


@dataclass
class Needs:
    """The user's modules and data files that an import read, and the folders it imported from."""

    files: set[str] = field(default_factory=set)
    roots: set[Path] = field(default_factory=set)

    def add(self, other: "Needs") -> None:
        self.files |= other.files
        self.roots |= other.roots


_modules: dict[str, ModuleType] = {}
_sources: dict[str, bytes] = {}
_data_stamps: dict[str, object] = {}
_needs: dict[str, Needs] = {}
_needed = Needs()  # so far, by the import in progress
_own_roots: set[Path] = set()
_lock = threading.RLock()
_forbidden = contextvars.ContextVar("forbidden", default=False)


def is_users_module(name: str, file: object) -> bool:
    return (
        isinstance(file, str)
        and file.endswith(".py")
        and name.partition(".")[0] not in _RESERVED
        and not is_installed(name, file, _own_roots)
    )


class _Loader(SourceFileLoader):
    """Runs each file once, from its source."""

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return _modules.get(self.path)

    def get_code(self, fullname: str) -> CodeType:
        _sources[self.path] = source = Path(self.path).read_bytes()
        linecache.cache.pop(self.path, None)
        return compile(source, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        if self.path not in _modules:
            _modules[self.path] = module
            try:
                super().exec_module(module)
            except BaseException:
                del _modules[self.path]
                raise
            # Python does not ask twice for a module, so any imported earlier may be needed too.
            _needs[self.path] = Needs({self.path}, {import_root(self.name, self.path)})
            _needs[self.path].add(_needed)
        _needed.add(_needs.get(self.path, Needs()))


def _note_data(file: str) -> None:
    if file not in _sources:
        _data_stamps[file] = stamp_of(file)
        _needed.files.add(file)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if spec is None or not is_users_module(name, spec.origin):
            return None
        spec.loader = _Loader(name, str(spec.origin))
        return spec


def _take_users_modules() -> dict[str, ModuleType]:
    """Remove them from `sys.modules`, with any packages that are only folders."""
    modules = {n: m for n, m in sys.modules.items() if type(m) is ModuleType}
    files = {name: vars(module).get("__file__") for name, module in modules.items()}
    taken = {name for name, file in files.items() if is_users_module(name, file)}
    parents = {name.rsplit(".", up)[0] for name in taken for up in range(name.count(".") + 1)}
    taken |= {name for name in parents if files.get(name, "") is None}
    return {name: sys.modules.pop(name) for name in taken}


@contextlib.contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    finder, search, hidden = _Finder(), list(sys.path), _take_users_modules()
    # First, as for a script; but a file named like a package of ours or Python's must not hide it.
    shadows = any((folder / f"{name}.py").exists() for name in _RESERVED)
    at, listing = len(sys.path) if shadows else 0, folder / IMPORT_PATH_FILE
    others = listing.read_text("utf-8").splitlines() if listing.is_file() else []
    sys.path[at:at] = [os.path.normpath(folder / other) for other in (".", *others)]
    sys.meta_path.insert(0, finder)
    importlib.invalidate_caches()
    _needed.files, _needed.roots = set(), set()
    try:
        with noting_reads(_sources, _note_data):
            yield
    finally:
        sys.meta_path.remove(finder)
        sys.path[:] = search
        _take_users_modules()
        sys.modules.update(hidden)


def _import(path: Path) -> ModuleType:
    root = next((f for f in path.parents if not (f / "__init__.py").exists()), path.parent)
    parts = path.relative_to(root).with_suffix("").parts
    if parts[0] in _RESERVED or not all(part.isidentifier() for part in parts):
        root, parts = path.parent, (f"own_{path.stem.replace('.', '_')}",)
    name = ".".join(parts)
    _own_roots.add(root)
    with _importing_from(root):
        if len(parts) > 1:
            importlib.import_module(name.rpartition(".")[0])
        loader = _Loader(name, str(path))
        spec = importlib.util.spec_from_file_location(name, path, loader=loader)
        assert spec is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        loader.exec_module(module)
        return module


def _where_to_import(name: str, tried: ModuleType) -> str:
    for module in _PUBLIC:
        if name in importlib.import_module(module).__all__:
            return f"Import it from {module}."
    return suggest(name, getattr(tried, "__all__", ()))


def _describe(error: BaseException, path: Path) -> str:
    """The user's innermost line, and what happened there."""
    if isinstance(error, SyntaxError) and error.filename in _sources:
        return f"{error.filename}:{error.lineno or 1}: {type(error).__name__}: {error.msg}"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in _sources]
    where = f"{frames[-1].filename}:{frames[-1].lineno}" if frames else path
    if isinstance(error, InputError):
        return f"{where}: {error}"
    text = str(error).partition("\n")[0][:300]
    if absent := re.match(r"cannot import name '(\w+)' from '(bcvm[\w.]*)'", text):
        text = f"{absent[0]}. {_where_to_import(absent[1], sys.modules[absent[2]])}"
    elif re.match(r"numpy.ndarray\[.* is not a generic class", text):
        text = "Floats and Ints take no shape. Write Annotated[Floats, Shape(3, 3)]."
    return f"{where}: {type(error).__name__} while importing: {text}"


def _is_edited(file: str) -> bool:
    try:
        return Path(file).read_bytes() != _sources[file]
    except OSError:
        return True


def import_source(file: str) -> ModuleType:
    """Run a file, unless it has run and no file of the user's has changed since."""
    with _lock:
        if any(isinstance(finder, _Finder) for finder in sys.meta_path):
            raise InputError(
                "this loads a scenario while a scenario is importing this file. Move the tasks "
                'to a file of their own, or put this line under `if __name__ == "__main__":`.'
            )
        if _forbidden.get():
            raise InputError(f"{file}: is not run by a command that only reads a folder.")
        if any(map(_is_edited, _sources)) or any(stamp_of(f) != s for f, s in _data_stamps.items()):
            for known in (_modules, _sources, _data_stamps, _needs):
                known.clear()
        try:
            return _modules.get(file) or _import(Path(file))
        except (Exception, SystemExit) as error:
            raise InputError(_describe(error, Path(file))) from None


@contextlib.contextmanager
def no_users_code() -> Iterator[None]:
    """Within it, importing a user's file is refused."""
    token = _forbidden.set(True)
    try:
        yield
    finally:
        _forbidden.reset(token)


def needs_of(file: str) -> Needs:
    """Runs nothing. A file that has not been imported needs only itself."""
    return _needs.get(file) or Needs({file}, {Path(file).parent})


def imported_source(file: str) -> bytes | None:
    """A module as it was when it ran, whatever the disk holds now."""
    return _sources.get(file)


def find_function(file: str, name: str) -> FunctionType:
    """Raises LookupError, with advice, if the file has no such function."""
    if not os.path.isfile(file):  # noqa: PTH113
        mend = "A path starts from the file that names it."
        mend = f"Write {Path(file).name}.py." if os.path.isfile(f"{file}.py") else mend  # noqa: PTH113
        raise LookupError(f"there is no file {file}. {mend}")
    if not file.endswith(".py"):
        raise LookupError(f"{file} does not end in .py. A C function goes under `library`.")
    found = vars(import_source(file))
    if not isinstance(function := found.get(name), FunctionType):
        marked = [n for n, f in found.items() if isinstance(f, FunctionType) and "role" in vars(f)]
        raise LookupError(f"{file} has no function '{name}'. {suggest(name, marked)}")
    vars(function)["origin"] = (file, name)
    return function
