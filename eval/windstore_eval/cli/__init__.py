"""The `windstore` command. Each module here is one subcommand, and imports nothing slow until it runs."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import typer

# In the order of the help. A name that Python reserves ends in an underscore.
_COMMANDS = (
    "compare",
    "list_",
    "solve",
    "train",
    "evaluate",
    "import_",
    "calibrate",
    "simulate",
    "backtest",
    "size",
    "bid",
    "reproduce",
    "sweep",
    "suite",
    "leaderboard",
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Run a wind farm with a battery in electricity markets. Start with: windstore compare",
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for module in _COMMANDS:
        app.command(module.rstrip("_"))(importlib.import_module(f"{__name__}.{module}").command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    from windstore_eval.cli.encoding import any_character
    from windstore_eval.cli.options import TYPED, one_value_each
    from windstore_eval.cli.waiting import telling_of_waits

    TYPED[:] = sys.argv[1:] if arguments is None else arguments
    spelt = one_value_each(TYPED) if TYPED[:1] == ["compare"] else list(TYPED)
    with warnings.catch_warnings(), any_character(), telling_of_waits(" ".join(["windstore", *TYPED[:1]])):
        warnings.showwarning = partial(_show_warning, set())
        try:
            build_app()(spelt, prog_name="windstore")
        except (ValueError, OSError) as error:
            from windstore_env.core.errors import InputError

            if not isinstance(error, InputError | OSError):
                raise
            print(f"Error: {error}", file=sys.stderr)
            raise SystemExit(2) from None


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"Warning: {message}", file=sys.stderr)
