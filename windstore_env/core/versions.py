"""The versions that a result depends on."""

import platform
from functools import cache
from importlib import metadata

_PACKAGES = ("windstore", "gymnasium", "stable-baselines3", "torch", "numpy", "numba", "scipy", "highspy")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found
