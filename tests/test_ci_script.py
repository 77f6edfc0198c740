"""`.ci/run` provides a browser, and lets no browser test skip. It runs here among stand-in programs."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from browser import check_in_browser

SCRIPT = Path(__file__).parents[1] / ".ci" / "run"
UPDATE = "apt-get update --quiet"
INSTALL = "apt-get install --quiet --yes --no-install-recommends chromium"
TESTS = "make test, browser required: 1"
needs_bash = pytest.mark.skipif(os.name != "posix", reason="the script is for Debian")


def commands_run(folder, user_id, browsers=()):
    stand_ins = {
        "id": f"echo {user_id}",
        "sudo": 'printf "sudo "; "$@"',
        "apt-get": 'echo "apt-get $*"',
        "make": 'echo "make $*, browser required: $WINDSTORE_REQUIRE_BROWSER"',
        **dict.fromkeys(browsers, "true"),
    }
    for name, body in stand_ins.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    for name in ("bash", "dirname", "env"):
        (folder / name).symlink_to(shutil.which(name))
    ran = subprocess.run([SCRIPT], env={"PATH": str(folder)}, capture_output=True, text=True, check=True)
    return ran.stdout.splitlines()


@needs_bash
def test_root_installs_a_missing_browser(tmp_path):
    assert commands_run(tmp_path, user_id=0) == [UPDATE, INSTALL, TESTS]


@needs_bash
def test_another_user_installs_it_through_sudo(tmp_path):
    assert commands_run(tmp_path, user_id=1000) == [f"sudo {UPDATE}", f"sudo {INSTALL}", TESTS]


@needs_bash
@pytest.mark.parametrize("browser", ["chromium", "chromium-browser", "google-chrome"])
def test_nothing_is_installed_beside_a_browser(browser, tmp_path):
    assert commands_run(tmp_path, user_id=1000, browsers=[browser]) == [TESTS]


@pytest.mark.parametrize(("required", "outcome"), [("1", pytest.fail.Exception), ("", pytest.skip.Exception)])
def test_a_missing_browser_fails_only_where_it_is_required(required, outcome, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("WINDSTORE_REQUIRE_BROWSER", required)
    # Both are caught, or a wrong skip would skip this test too.
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="no Chromium") as raised:
        check_in_browser(tmp_path / "report.html")
    assert raised.type is outcome
