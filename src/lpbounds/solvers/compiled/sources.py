"""A digest of all the source that a kernel's machine code may depend on.

Compiling bakes in the kernels that it calls, constants, and the order of the fields of tuples.
Any of those may come from another file, but only from one that its module imports, however
indirectly.
"""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_FROM_IMPORT = re.compile(r"^ *from ([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_PLAIN_IMPORT = re.compile(r"^ *import ([\w.]+)", re.MULTILINE)


@cache
def digest_of_sources(module: str, file: str) -> str:
    """It changes with the module's text, and with that of all it imports from its own package."""
    depth = module.count(".") + (Path(file).stem == "__init__")
    root, package = Path(file).absolute().parents[depth], module.partition(".")[0]
    digest, names = hashlib.sha256(), [module]
    for name in names:
        text, imported = _read(root, name, package)
        digest.update(text)
        names += [other for other in imported if other not in names]
    return digest.hexdigest()[:16]


@cache
def _read(root: Path, module: str, package: str) -> tuple[bytes, list[str]]:
    """The text, which is empty if there is no such module, and what it may import."""
    path = root.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if file.is_file():
            text = file.read_bytes()
            names = _imported(text.decode(errors="replace"))
            own = (name for name in names if name.partition(".")[0] == package)
            return text, list(dict.fromkeys(own))
    return b"", []


def _imported(text: str) -> Iterator[str]:
    """Imports are absolute here. What follows `from x import` may be a module too."""
    yield from _PLAIN_IMPORT.findall(text)
    for module, names in _FROM_IMPORT.findall(text):
        yield module
        yield from (f"{module}.{name}" for name in re.findall(r"\b[a-z_]\w*", names))
