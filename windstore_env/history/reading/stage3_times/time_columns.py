"""Which columns of a table tell the time, judged by their names and their cells."""

import re
from collections.abc import Callable

import numpy as np

from windstore_env.history.reading.stage2_table.layout import Column
from windstore_env.history.reading.stage2_table.table import Table, without_unit
from windstore_env.history.reading.text.cells import key, words
from windstore_env.history.reading.text.numbers import is_missing, is_number
from windstore_env.history.reading.text.stamps import holds_date, holds_time_of_day, parse_stamps
from windstore_env.history.reading.text.zones import UTC, Zone, zone_in_notes, zone_within

_FIELDS = {
    "year": "year yr yyyy yy jahr ar annee ano anno",
    "month": "month mo mon mm monat maned mois mes mese",
    "day": "day dy dd tag dag jour dia giorno",
    "hour": "hour hours hr hh h he hb stunde time timme heure heures hora ora uur tunti godzina uhrzeit zeit",
    "minute": "minute minutes min mi minuto",
    "period": "period periode periodo interval sp ptu isp mtu quarter qh slot block",
}
_QUALIFIERS = (
    "delivery|settlement|trading|trade|operating|opr|market|local|utc|gmt|ce?s?t$|[ecmp][sp]t$|ofday|ofhour"
    "|ending|beginning|starting|start|end|number|index|no$|id$"
)
_EDGES = {
    "start": "from von anfang fra debut hb desde van",
    "end": "end ends ending ende bis to he fin slut til until hasta tot",
}
_TIME_NAME = re.compile(
    "time|dat[eauo]|stamp|hour|utc|gmt|zeit|tid|fecha|epoch|unix|mtu|period|start|day|yymm|^ts?$|^dt$"
)
_OTHER_EVENT = re.compile(
    "creat|publi|updat|issue|modif|revis|lastchang|retriev|download|export|reference|^run|^init"
    "|last|latest|transact|execut|tradetime|oftrade"
)
_DELIVERY = re.compile("deliver|liefer|livraison|lever|entrega")


def heading(column: Column) -> str:
    return " ".join(column.labels)


def marked_edge(column: Column) -> str | None:
    """Whether the name says that its times start or end their intervals."""
    name = heading(column)
    if re.search("start|begin", key(name)) or words(name) & set(_EDGES["start"].split()):
        return "start"
    joined = re.search("(?:hour|hr|interval|period|time|date)end|end(?:time|date)", key(name))
    return "end" if joined or words(name) & set(_EDGES["end"].split()) else None


def stated_zone(table: Table, column: Column) -> Zone | None:
    return zone_within(heading(column)) or zone_in_notes(table.notes, heading(column))


def is_plain_time(column: Column) -> bool:
    return any(key(label) in ("time", "timestamp", "datetime") for label in column.labels)


def field_column(table: Table, field: str) -> Column | None:
    """The column named for the year, month, day, hour, minute or period."""
    return min(_field_columns(table, field), key=lambda column: rank(table, column), default=None)


def _field_columns(table: Table, field: str) -> list[Column]:
    names = _FIELDS[field].split()

    def is_named(column: Column) -> bool:
        labels = [key(without_unit(label)) for label in column.labels]
        return any(label in names or re.sub(_QUALIFIERS, "", label) in names for label in labels)

    def holds_counts(text: str) -> bool:
        return len(text) <= 20 and any(map(str.isdigit, text)) and not holds_date(text)

    return [column for column in table.columns if is_named(column) and mostly(table, column, holds_counts)]


def date_columns(table: Table, or_numbers: bool = False) -> list[Column]:
    """The columns that hold dates, with or without times, or may hold them as numbers, best first."""
    columns = [column for column in table.columns if mostly(table, column, holds_date)]
    for column in table.columns if or_numbers else ():
        is_named = _TIME_NAME.search(key(heading(column))) if column.labels else column.position < 2
        columns += [column] if is_named and mostly(table, column, is_number) else []
    return sorted(columns, key=lambda column: rank(table, column))


def time_of_day_columns(table: Table) -> list[Column]:
    """Those that hold times without dates, or numbers of hours, best first."""
    columns = [column for column in table.columns if mostly(table, column, holds_time_of_day)]
    columns = [column for column in columns if len(table.sample(column)) > 1 or len(table) < 3]
    columns += [column for column in _field_columns(table, "hour") if column not in columns]
    return sorted(columns, key=lambda column: rank(table, column))


def rank(table: Table, column: Column) -> tuple[bool, int, int, bool]:
    """Lower is better: no other event; UTC, a stated zone, none; starts before ends; named for delivery."""
    zone = stated_zone(table, column)
    labelled = any(parse_stamps(table.sample(column)[:5]).zone)
    clock = 0 if zone == UTC or labelled else 1 if zone else 2
    edge = {"start": 0, None: 1, "end": 2}[marked_edge(column)]
    return is_other_event(table, column), clock, edge, not _DELIVERY.search(key(heading(column)))


def is_other_event(table: Table, column: Column) -> bool:
    """Named for a trade or a publication, or at odd minutes with no steady step, as deliveries never are."""
    seconds = parse_stamps(table.sample(column)[:40]).second
    seconds = seconds[seconds >= 0]
    is_odd = len(seconds) > 5 and ((seconds + 1) % 300 > 2).mean() > 0.5
    is_unsteady = is_odd and np.diff(seconds, 2).astype(bool).mean() > 0.5
    return bool(is_unsteady or _OTHER_EVENT.search(key(heading(column))))


def mostly(table: Table, column: Column, holds: Callable[[str], object]) -> bool:
    """Words are not counted against a column, since footers and subtotals are made of them."""
    texts = [text for text in table.sample(column)[:40] if re.search(r"\d", text) and not is_missing(text)]
    return bool(texts) and 2 * len(list(filter(holds, texts))) >= len(texts)
