"""Running `windstore` in this process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from windstore_eval.cli import main, waiting

# How long a command takes depends on the machine's load.
waiting.PATIENCE_SECONDS = 1e9


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def windstore(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as ending:
            status = ending.code or 0
    return Ran(status, out.getvalue(), err.getvalue())


def windstore_json(*arguments):
    ran = windstore(*arguments, "--json")
    assert ran.status == 0, ran.err
    return json.loads(ran.out)


def as_options(settings, flag="--set"):
    return [part for name, value in settings.items() for part in (flag, f"{name}={json.dumps(value)}")]
