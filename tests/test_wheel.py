"""The wheel holds all that the checkout does, and runs without it."""

import configparser
import json
import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from windstore_env.registry import PROBLEMS

ROOT = Path(__file__).parents[1]
BUILD = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
PACKAGES = ("windstore_env", "windstore_baselines", "windstore_agents", "windstore_train", "windstore_eval")

PROGRAM = """
import pathlib, pkgutil, sys
from windstore_agents.learners.settings import settings_for
from windstore_env.wst.problem import WST
from windstore_eval.report import write_report

assert settings_for(WST(), "ppo", {}).features
write_report(pathlib.Path("report.html"), "From a wheel", "", [])
try:
    pkgutil.resolve_name(sys.argv[1])(["list", "--json"])
finally:
    homes = [module.__file__ for name, module in sys.modules.items() if name.startswith("windstore")]
    pathlib.Path("homes").write_text("\\n".join(homes))
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files_in(package):
    found = (path.relative_to(package) for path in package.rglob("*") if path.is_file())
    return {path.as_posix() for path in found if "__pycache__" not in path.parts}


def test_the_wheel_ships_each_package_whole_and_nothing_else(site):
    assert {path.name for path in site.iterdir() if path.suffix != ".dist-info"} == set(PACKAGES)
    for source in (ROOT / name for name in BUILD["packages"]):
        assert files_in(site / source.name) == files_in(source)
        assert (site / source.name / "py.typed").is_file()
    assert files_in(site / "windstore_agents/defaults") == {f"{env_id}.toml" for env_id in PROBLEMS}


def test_the_wheel_runs_outside_the_checkout(site, tmp_path):
    entry_points = configparser.ConfigParser()
    entry_points.read(site.glob("*.dist-info/entry_points.txt"))
    command = [sys.executable, "-B", "-c", PROGRAM, entry_points["console_scripts"]["windstore"]]
    environment = os.environ | {"PYTHONPATH": str(site)}
    listed = subprocess.run(command, cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE).stdout
    assert all(env_id in str(json.loads(listed)) for env_id in PROBLEMS)
    assert "From a wheel" in (tmp_path / "report.html").read_text()
    assert all(Path(home).is_relative_to(site) for home in (tmp_path / "homes").read_text().splitlines())
