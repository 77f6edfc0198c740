"""The versions that a result depends on."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("windstore", "gymnasium", "stable-baselines3", "torch", "numpy", "numba", "scipy", "highspy")
_OWN_PACKAGES = tuple(f"windstore_{part}" for part in ("env", "baselines", "agents", "train", "eval"))


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found


@cache
def code_digest() -> str:
    """Tells windstore's own code and tuned settings from any others, which its version number does not."""
    digest = hashlib.sha256()
    for spec in filter(None, map(find_spec, _OWN_PACKAGES)):
        package = Path(str(spec.origin)).parent
        sources = [*package.rglob("[!.]*.py"), *package.rglob("[!.]*.toml")]
        for name in sorted(source.relative_to(package).as_posix() for source in sources):
            # A checkout on Windows has other line ends.
            digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
