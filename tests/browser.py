"""Opening a report in headless Chromium, in a frame as wide as a phone."""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

PHONE_PIXELS = 375
_SMALLEST_TEXT_PIXELS = 7
_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--allow-file-access-from-files",
    # The report's own policy forbids every request, and the browser logs each one that it blocks.
    "--enable-logging=stderr",
    "--dump-dom",
)
_FRAME = """<!DOCTYPE html><pre id="facts"></pre><script>
function measure(frame) {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  const pixels = text => parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a;
  document.getElementById("facts").textContent = JSON.stringify({
    width: page.documentElement.scrollWidth,
    requests: frame.contentWindow.performance.getEntriesByType("resource").map(each => each.name),
    active: all("script, iframe, img, a, object, [onerror], [onload]").length,
    charts: all("svg").length,
    smallest: Math.min(99, ...all("svg text").map(pixels).filter(size => size > 0.01)),
    text: page.body.textContent,
  });
}
</script><iframe src="%s" onload="measure(this)" style="width: %dpx; height: 800px; border: 0"></iframe>"""


def check_in_browser(report):
    """Fails on an error, a request or sideways scrolling. Gives the page's text and number of charts."""
    browser = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if browser is None:
        if os.environ.get("WINDSTORE_REQUIRE_BROWSER"):
            pytest.fail("no Chromium is installed, and WINDSTORE_REQUIRE_BROWSER is set")
        pytest.skip("no Chromium is installed")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        frame = Path(folder, "frame.html")
        frame.write_text(_FRAME % (Path(report).absolute().as_uri(), PHONE_PIXELS))
        # Chromium refuses to start as root with its sandbox on.
        as_root = ["--no-sandbox"] if os.name == "posix" and os.geteuid() == 0 else []
        command = [browser, *_FLAGS, *as_root, f"--user-data-dir={folder}/profile", frame.as_uri()]
        ran = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True)
    assert [line for line in ran.stderr.splitlines() if ":CONSOLE" in line] == []
    facts = json.loads(html.unescape(re.findall(r'id="facts">(.*?)</pre>', ran.stdout, re.DOTALL)[0]))
    assert (facts["requests"], facts["active"]) == ([], 0)
    assert facts["width"] <= PHONE_PIXELS
    assert facts["smallest"] >= _SMALLEST_TEXT_PIXELS
    return facts["text"], facts["charts"]
