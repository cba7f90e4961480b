"""Imports all of emgbench and whatever its functions import, and prints the modules then loaded."""

import ast
import sys
from importlib import import_module
from pathlib import Path

import emgbench

# matplotlib picks these by a file's extension, and wfdb needs soundfile for FLAC.
_IMPORTED_BY_LIBRARIES = (
    *(f"matplotlib.backends.backend_{name}" for name in ("agg", "pdf", "svg")),
    "soundfile",
)
_NOT_ON_WINDOWS = {"fcntl"}


def import_everything() -> None:
    package = Path(emgbench.__file__).parent
    for path in sorted(set(package.rglob("*.py")) - {package / "__main__.py"}):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        import_module(name.removesuffix(".__init__"))
        for node in ast.walk(ast.parse(path.read_bytes())):
            is_import = isinstance(node, ast.Import | ast.ImportFrom)
            if is_import and node.names[0].name not in _NOT_ON_WINDOWS:
                exec(ast.unparse(node), {})
    for name in _IMPORTED_BY_LIBRARIES:
        import_module(name)


if __name__ == "__main__":
    import_everything()
    print(*sys.modules, sep="\n")
