"""A kernel in one file that takes a kernel, a constant and a named tuple from others."""

import importlib
import sys

import numba
import pytest

SOURCES = {
    "cached_rates": "from typing import NamedTuple\nRATE = 2.0\nUNUSED = 1\n"
    "class Sale(NamedTuple):\n    price: float\n    fee: float\n",
    "cached_payoff": "import cached_rates\nfrom windstore_env.core.compiled import compiled\n"
    "@compiled(inline='always')\ndef cash(price):\n    return cached_rates.RATE * price\n",
    "cached_profit": "from cached_payoff import cash\nfrom windstore_env.core.compiled import compiled\n"
    "@compiled()\ndef profit(sale):\n    return cash(sale.price) - sale.fee\n",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    # Python's own cache misses an edit within the same second.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert profit_anew() == (19, "compiled")
    return tmp_path


def profit_anew():
    """As a new process would compute it, and where its machine code came from."""
    try:
        kernel = importlib.import_module("cached_profit").profit
        profit = kernel(sys.modules["cached_rates"].Sale(price=10.0, fee=1.0))
    finally:
        for name in SOURCES:
            sys.modules.pop(name, None)
    return profit, "loaded" if kernel.stats.cache_hits else "compiled"


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("cached_payoff", "* price", "* price * 2", (39, "compiled")),
        ("cached_rates", "RATE = 2.0", "RATE = 3.0", (29, "compiled")),
        ("cached_rates", "price: float\n    fee: float", "fee: float\n    price: float", (19, "compiled")),
        ("cached_payoff", "inline='always'", "fastmath=True", (19, "compiled")),
        ("cached_rates", "UNUSED = 1", "UNUSED = 2", (19, "loaded")),
        ("cached_profit", "@compiled", "# A comment.\n@compiled", (19, "loaded")),
    ],
)
def test_only_an_edit_that_reaches_a_kernel_compiles_it_again(folder, name, old, new, expected):
    (folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))
    assert profit_anew() == expected


def test_a_damaged_file_is_compiled_again_and_mended(folder):
    (file,) = folder.rglob("*.nbc")
    whole = file.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle], whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]):
        file.write_bytes(damaged)
        assert profit_anew() == (19, "compiled")
    assert profit_anew() == (19, "loaded")


def test_a_file_that_can_be_neither_read_nor_written_stops_nothing(folder):
    (file,) = folder.rglob("*.nbc")
    file.unlink()
    file.mkdir()
    assert profit_anew() == (19, "compiled")
