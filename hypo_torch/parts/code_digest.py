"""A digest of a user's part, so that the cache never serves what an earlier version of it made.

A notebook's class has no source file, and a file can change after it was imported. So the digest follows the
live objects: methods, the functions that they call, and the values that they read.
"""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import joblib
from torch import Tensor

from hypo_torch.parts.plugins import ADDED

#: The attributes in which a wrapper keeps what it runs.
_WRAPPED = {
    property: ("fget",),
    cached_property: ("func",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    partial: ("func", "args", "keywords"),
}


def code_digest(*parts: object) -> str:
    """Covers each class or instance, its settings and, unless it is ours or a library's, its code."""
    digest = hashlib.sha256()
    for piece in _Walk().pieces(parts):
        digest.update(piece if isinstance(piece, bytes) else repr(piece).encode())
        digest.update(b"\0")
    return digest.hexdigest()


class _Walk:
    def __init__(self) -> None:
        # Holding each object keeps its id from being given to another.
        self._seen: dict[int, tuple[int, object]] = {}
        self._plugins = {_package(part.__module__) for parts in ADDED.values() for part in parts.values()}
        self._packages: set[str] = set()

    def pieces(self, value: object) -> Iterator[object]:
        if value is None or isinstance(value, str | bytes | int | float):
            yield value
        elif isinstance(value, tuple | set | frozenset):
            yield len(value)
            for item in value if isinstance(value, tuple) else sorted(value, key=repr):
                yield from self.pieces(item)
        elif id(value) in self._seen:
            yield self._seen[id(value)][0]
        else:
            self._seen[id(value)] = len(self._seen), value
            yield from self.pieces(self._content(value))

    def _content(self, value: object) -> tuple[object, ...]:
        if isinstance(value, list | Mapping):
            return tuple(value.items() if isinstance(value, Mapping) else value)
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_consts
        if type(value) in _WRAPPED:
            return tuple(getattr(value, name) for name in _WRAPPED[type(value)])
        if isinstance(value, ModuleType):
            return value.__name__, *self._origin(value.__name__)
        if isinstance(value, type | FunctionType):
            own = _members(value) if self._is_users(value.__module__) else ()
            return value.__qualname__, *self._origin(value.__module__), *own
        if wrapped := inspect.getattr_static(value, "__wrapped__", None):
            return (wrapped,)
        if self._is_users(type(value).__module__) and hasattr(value, "__dict__"):
            return type(value), vars(value)
        try:
            return type(value), joblib.hash(value.numpy(force=True) if isinstance(value, Tensor) else value)
        except Exception:  # An open file or a lock, say. Each refuses in its own way.
            return type(value), repr(value)

    def _origin(self, module: str | None) -> tuple[object, ...]:
        """A library's version, or the source of a user's package, which covers imports inside functions."""
        name = _package(module)
        if name in self._packages or name == "__main__" or (package := sys.modules.get(name)) is None:
            return ()
        self._packages.add(name)
        if not self._is_users(name):
            return (str(getattr(package, "__version__", "")),)
        files = [path for folder in getattr(package, "__path__", ()) for path in Path(folder).rglob("*.py")]
        files = sorted(files) or [Path(getattr(package, "__file__", None) or "")]
        return tuple(path.read_bytes() for path in files if path.is_file())

    def _is_users(self, module: str | None) -> bool:
        name = _package(module)
        if name == "hypo_torch" or name in sys.stdlib_module_names - {"__main__"}:
            return False
        file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
        installed = any(file.is_relative_to(sysconfig.get_path(key)) for key in ("purelib", "platlib"))
        return name in self._plugins or not (installed or "site-packages" in file.parts)


def _members(owner: type | FunctionType) -> tuple[object, ...]:
    """A class's bases, methods and constants; or a function's code, and all that it names."""
    if isinstance(owner, type):
        members = vars(owner).items()
        return owner.__bases__, *(
            (name, own) for name, own in members if callable(own) or not name.startswith(("__", "_abc_"))
        )
    names = sorted(set(_names(owner.__code__)))
    read = [owner.__globals__.get(name) for name in names]
    read += inspect.getclosurevars(owner).nonlocals.values()
    of_modules = [vars(own).get(name) for own in read if isinstance(own, ModuleType) for name in names]
    return owner.__code__, owner.__defaults__, owner.__kwdefaults__, *read, *of_modules


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]
