"""A word on standard error from any command that has been silent for two seconds."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

PATIENCE_SECONDS = 2.0
# The same work is mentioned again only after so long.
_REMINDER_SECONDS = 10.0
_LOOKS_A_SECOND = 10

# Set while a command shows progress of its own.
showing_progress = threading.Event()


@contextmanager
def telling_of_waits(command: str) -> Iterator[None]:
    over = threading.Event()
    teller = threading.Thread(target=_tell, args=(command, over), daemon=True)
    teller.start()
    try:
        yield
    finally:
        over.set()
        teller.join()


def _tell(command: str, over: threading.Event) -> None:
    told_at = started = time.monotonic()
    told = None
    while not over.wait(1 / _LOOKS_A_SECOND):
        # Importing it here would slow `--help`, and no work can have begun without it.
        latest = getattr(sys.modules.get("windstore_env.core.progress"), "latest_activity", None)
        activity = latest and latest()
        if activity is None and showing_progress.is_set():
            continue
        text = activity.text if activity else f"Running {command}"
        now = time.monotonic()
        is_news = told is None or (activity and text != told)
        if now - told_at >= PATIENCE_SECONDS and (is_news or now - told_at >= _REMINDER_SECONDS):
            print(f"{activity or text} ({now - started:.0f} s so far)", file=sys.stderr, flush=True)
            told_at, told = now, text
