"""Loads a user's own methods. Only the user names the code: a project or a recipe never does."""

import hashlib
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from emgbench.errors import InputError
from emgbench.folders import user_folder

ENTRY_POINT_GROUP = "emgbench.methods"
_MODULE_PREFIX = "emgbench_plugin_"

_files: dict[Path, None] = {}
_imported: dict[str, Path] = {}
_problems: list[str] = []
_has_loaded_installed = False


def plugin_folder() -> Path:
    return user_folder() / "plugins"


def load_files(paths: Iterable[str | Path]) -> None:
    """Run each plug-in file once. One that fails raises an `InputError` of one sentence."""
    for path in (Path(each).resolve() for each in paths):
        if path not in _files:
            _files[path] = None
            try:
                _run(path)
            except InputError:
                del _files[path]
                raise


def load_installed() -> None:
    """Load the entry points and the plug-in folder, once. A broken one stops no other."""
    global _has_loaded_installed
    if _has_loaded_installed:
        return
    _has_loaded_installed = True
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except (Exception, SystemExit) as error:
            _problems.append(f"The plug-in {entry.name} was not loaded: {describe_failure(error)}")
    with suppress(OSError):
        for path in sorted(plugin_folder().glob("[!._]*.py")):
            try:
                load_files([path])
            except InputError as error:
                _problems.append(str(error))


def file_of(function: Callable[..., object]) -> str:
    """Where a plug-in's function stands. A module that a script imported is remembered.

    A function in the script itself is not, as a worker must not run the script.
    """
    name = getattr(getattr(inspect.unwrap(function), "__code__", None), "co_filename", "a script")
    module = getattr(function, "__module__", "__main__")
    if not Path(name).is_file():
        return name
    if module != "__main__" and not module.startswith(_MODULE_PREFIX):
        if file := getattr(sys.modules.get(module), "__file__", None):
            _imported[module] = Path(file).resolve()
        else:
            _files[Path(name).resolve()] = None
    return str(Path(name).resolve())


def imported_modules() -> dict[str, str]:
    """The imported modules that declare methods, each with the folder that it was found from."""
    folders = {}
    for module, file in _imported.items():
        path = file.parent if file.stem == "__init__" else file.with_suffix("")
        folders[module] = str(path.parents[module.count(".")])
    return folders


def import_modules(folders: Mapping[str, str]) -> None:
    """Import in a worker what `imported_modules` lists, from wherever the script found it."""
    for module, folder in folders.items():
        if folder not in sys.path:
            sys.path.append(folder)
        try:
            import_module(module)
        except (Exception, SystemExit) as error:
            cause = describe_failure(error)
            raise InputError(f"The plug-in {module} was not loaded: {cause}") from None


def loaded_files() -> list[Path]:
    """The plug-in files in use, which a batch's workers load too."""
    return list(_files)


def source_files() -> list[Path]:
    """All code of the plug-ins in use: their files, and the whole of an imported package."""
    files = {*_files, *_imported.values()}
    for module, folder in imported_modules().items():
        files.update(Path(folder, module.partition(".")[0]).rglob("*.py"))
    return sorted(files)


def plugin_problems() -> list[str]:
    """One sentence for each installed plug-in that could not be loaded."""
    load_installed()
    return list(_problems)


def describe_failure(error: BaseException, file: str = "") -> str:
    """An error of outside code on one line, with the line of `file` at which it arose."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    text = " ".join(str(error).split()).removesuffix(".")
    cause = text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"
    return cause.removesuffix(": ") + (f" (line {lines[-1]})." if lines else ".")


def _run(path: Path) -> None:
    try:
        code = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot open the plug-in {path}: {error.strerror}.") from None
    module = types.ModuleType(_MODULE_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and type hints look their module up
    try:
        exec(compile(code, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        cause = describe_failure(error, str(path))
        raise InputError(f"The plug-in {path.name} was not loaded: {cause}") from None
