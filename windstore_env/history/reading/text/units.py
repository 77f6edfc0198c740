"""The unit that a file states, and the factor to MW, m/s or a price per MWh."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from windstore_env.history.reading.text.cells import key, words

POWER, SPEED, PRICE = "power", "speed", "price"


class Unit(NamedTuple):
    """With `per_step`, the factor gives MWh in a row's interval, and not yet MW."""

    name: str
    kind: str
    factor: float = 1.0
    per_step: bool = False
    currency: str = ""
    assumed: bool = False  # The file does not say, or gives a currency but not per what.


STANDARD = {POWER: Unit("MW", POWER), SPEED: Unit("m/s", SPEED), PRICE: Unit("per MWh", PRICE)}

_PREFIXES = {"": ("", 1e-6), "k": ("k", 1e-3), "m": ("M", 1.0), "g": ("G", 1e3)}
_SPEEDS = (
    (r"km ?/ ?h|kmh|kph", Unit("km/h", SPEED, 1 / 3.6)),
    (r"mph|mp/h", Unit("mph", SPEED, 0.44704)),
    (r"kn|kts?|knots?", Unit("knots", SPEED, 1852 / 3600)),
    (r"m ?/ ?s|m s-1|mps", STANDARD[SPEED]),
)
_SYMBOLS = {"€": "EUR", "euro": "EUR", "£": "GBP", "$": "$", "usd": "$", "aud": "$", "cad": "$"}
_CURRENCY = r"[€£$]|(?<![a-z])(?:euro?|usd|gbp|dkk|nok|sek|chf|pln|czk|huf|aud|cad)(?![a-z])"
_HUNDREDTHS = r"(?<![a-z])(?:ct?s?|(?:euro ?)?cents?|p|pence|[øöo]re|snt|rp)\.?|¢|€ ?ct?|c ?€"
_PER_ENERGY = re.compile(
    rf"(?:(?P<small>{_HUNDREDTHS}) ?(?:/|per)?|/|\bper|{_CURRENCY}) ?(?P<prefix>[km])whr?(?![a-z])"
)
# A unit after a number, as in "100 MW farm", is part of a name.
_WATTS = re.compile(r"(?<![a-z\d])(?<!\d )(?:([kmg])w|(?<=[(\[])w(?=h?[)\]])|^w(?=h?$))(hr?)?(?![a-z])")


def unit_in(text: str) -> Unit | None:
    """The unit that a column's name, a cell or a phrase states."""
    text = re.sub(r"(?<=[a-z])(?=[kKMG][Ww]|[A-Z]{3}$|Eur$)|(?<=\d)_", "|", text).replace("_", " ").lower()
    text = re.sub(r"(?=kilo|mega|giga)(.)...watts?[ -]?(?:(h)ours?)?", r"\1w\2", text)
    text = re.sub(r"(?<=/[km]w)\)? ?/ ?h\b", "h", text)  # A reserve's price, as in (EUR/MW)/h.
    text = re.sub(r"(?<=w)h ?(?:/|per) ?h(?:our|r)?\b", "", re.sub(r"(?<=[kmg]w)[-·⋅* ]h\b", "h", text))
    money = re.search(_CURRENCY, text)
    currency = _SYMBOLS.get(money[0], money[0].upper()) if money else ""
    if price := _PER_ENERGY.search(text):
        prefix, mwh = _PREFIXES[price["prefix"]]
        name = f"{price['small'] or currency} per {prefix}Wh".strip()
        return Unit(name, PRICE, (0.01 if price["small"] else 1) / mwh, currency=currency)
    if currency:
        return Unit(f"{currency} per MWh", PRICE, currency=currency, assumed=True)
    if watts := _WATTS.findall(text):
        (prefix, factor), energy = _PREFIXES[watts[-1][0]], bool(watts[-1][1])
        return Unit(f"{prefix}Wh a step" if energy else f"{prefix}W", POWER, factor, energy)
    speeds = (unit for pattern, unit in _SPEEDS if re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", text))
    return next(speeds, None)


def unit_in_name(name: str, kind: str) -> Unit | None:
    """As `unit_in`, but a name that has lost its capitals or spaces, such as WINDKWH, still counts."""
    unit, ending = unit_in(name), re.search(r"(?<!\d)[kmg]wh?$", key(name))
    if kind == PRICE and unit and unit.per_step:
        return unit_in(f"per {unit.name}")
    return unit or (unit_in(ending[0]) if ending and kind == POWER else None)


def units_in_notes(notes: Sequence[Sequence[str]], column: str = "") -> set[Unit]:
    """The unit that the rows above a table give for this column, or else every unit that they give."""
    lines = [", ".join(row) for row in notes]
    for line in lines if column else ():
        phrase = re.search(rf"(?<![\w-]){re.escape(column)} in ([^,;]+)", line, re.IGNORECASE)
        if phrase and (unit := unit_in(phrase[1])):
            return {unit}
    about_size = {"capacity", "rated", "installed", "nameplate"}
    phrases = [phrase for row in notes for cell in row for phrase in re.split("[,;]", cell)]
    pairs = zip(["", *phrases], phrases, strict=False)
    units = (
        unit_in(phrase)
        for before, phrase in pairs
        if not about_size & words(phrase) and not before.replace(".", "").isdigit()
    )
    return set(filter(None, units))
