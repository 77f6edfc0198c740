"""Time zones as files and users name them."""

import datetime
import functools
import re
import zoneinfo
from collections.abc import Sequence
from typing import NamedTuple

from windstore_env.core.errors import InputError
from windstore_env.history.reading.text.cells import key, quoted, words


class Zone(NamedTuple):
    """`winter` is set for a name such as CET, which some mean all year round and others with summer time."""

    name: str
    rules: datetime.tzinfo
    winter: "Zone | None" = None


def fixed(seconds: int) -> Zone:
    rules = datetime.timezone(datetime.timedelta(seconds=seconds))
    return Zone(str(rules), rules)


UTC = fixed(0)

# Region, hours ahead of UTC in winter, and its names: in winter, in summer, and for whichever prevails.
_REGIONS = (
    ("Europe/Berlin", 1, "cet mez", "cest mesz", ""),
    ("Europe/Helsinki", 2, "eet", "eest", ""),
    ("Europe/Lisbon", 0, "wet", "west", ""),
    ("Europe/London", 0, "", "bst", ""),
    ("America/New_York", -5, "est", "edt", "ept et"),
    ("America/Chicago", -6, "cst", "cdt", "cpt ct"),
    ("America/Denver", -7, "mst", "mdt", "mpt mt"),
    ("America/Los_Angeles", -8, "pst", "pdt", "ppt"),
    ("Australia/Sydney", 10, "aest", "aedt", ""),
)
# No offset in hours and minutes passes 1400, so 3600 and more are seconds.
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]) ?(?:(?P<seconds>(?:36|72|[1-5]\d\d)00)|(\d\d?)(?::?([0-5]\d))?)")
_UTC_IN_TEXT = re.compile(r"(?:utc|gmt)(?: ?[+-] ?\d\d?(?::?\d\d)?)?(?P<pair> ?/ ?(?:utc|gmt)? ?[+-]\d)?")
ZONE_KEYS = {"timezone", "datatimezone", "tz", "zeitzone", "utcoffset", "utcoffsetseconds", "gmtoffset"}
_STATEMENT = r"(?:^|[^\w ] *|all )(?:{})\W+(?:(?:are|is|given|shown|in) )*\W*([^,;]{{1,40}})"


@functools.lru_cache(maxsize=1024)
def zone_named(label: str) -> Zone | None:
    """The zone that the whole of `label` names: UTC, an offset, an abbreviation or a region."""
    label = label.strip("()[] ").lower()
    if label in ("z", "utc", "gmt", "etc/utc"):
        return UTC
    if offset := _OFFSET.fullmatch(label):
        seconds = int(offset["seconds"] or int(offset[3]) * 3600 + int(offset[4] or 0) * 60)
        return fixed(seconds if offset[1] == "+" else -seconds) if seconds <= 14 * 3600 else None
    first, _, second = label.partition("/")
    for region, hours, winter, summer, prevailing in _REGIONS:
        if label in summer.split():
            return fixed((hours + 1) * 3600)
        if label in winter.split():
            return Zone(region, zoneinfo.ZoneInfo(region), fixed(hours * 3600))
        if label in prevailing.split() or (second in summer.split() and first in [*winter.split(), "gmt"]):
            return Zone(region, zoneinfo.ZoneInfo(region))
    name = _regions().get(label) if second else None
    return Zone(name, zoneinfo.ZoneInfo(name)) if name else None


def zone_given(name: str) -> Zone:
    """The zone of `--tz`. As in the tz database, CET has summer time and EST has none."""
    zone = zone_named(name)
    if zone is None and name.lower() in _regions():
        zone = Zone(name, zoneinfo.ZoneInfo(_regions()[name.lower()]))
    if zone is None:
        raise InputError(
            f"Unknown time zone {quoted(name)}: give --tz a name such as Europe/Berlin, UTC or UTC+1."
        )
    if zone.winter and not zone.name.startswith("Europe/"):
        return zone.winter
    return zone._replace(winter=None)


def zone_within(text: str) -> Zone | None:
    """The zone that a column's name or a phrase mentions."""
    for pair in re.findall(r"[A-Za-z]+(?:/[\w+-]+)+", text):
        if zone := zone_named(pair):
            return zone
    if mention := _UTC_IN_TEXT.search(text.lower()):
        return None if mention["pair"] else zone_named(mention[0])
    # Two letters, or a word of the language, are too easily something else.
    named = {zone_named(word) for word in words(text) - {"west", "wet"} if len(word) > 2} - {None}
    regions = [zone for zone in named if zone and isinstance(zone.rules, zoneinfo.ZoneInfo)]
    if len(named) == 2 and len(regions) == 1:
        return regions[0]._replace(winter=None)
    return named.pop() if len(named) == 1 else None


def zone_in_notes(notes: Sequence[Sequence[str]], column: str = "") -> Zone | None:
    """What the rows above a table say of its clock, as a key beside or above a value, or in a phrase."""
    lines = [", ".join(row) for row in notes]
    for line in lines if column else ():
        phrase = re.search(rf"(?<![\w-]){re.escape(column)} in ([^,;]{{1,40}})", line, re.IGNORECASE)
        if phrase and (zone := zone_within(phrase[1])):
            return zone
    if "local" in words(column):
        return None
    keyed: dict[bool, Zone] = {}
    for row, below in zip(notes, [*notes[1:], ()], strict=False):
        for index, name in ((index, key(cell)) for index, cell in enumerate(row)):
            for value in (*row[index + 1 : index + 2], *below[index : index + 1]):
                if name in ZONE_KEYS and (zone := zone_named(f"+{value}" if value.isdecimal() else value)):
                    keyed.setdefault("offset" in name, zone)
    if keyed:
        # Beside an offset, a region tells only where the site lies.
        return keyed[max(keyed)]
    statement = re.compile(_STATEMENT.format("(?:data )?time ?zone|zeitzone|times?|time ?stamps|hours"), re.I)
    phrases = [phrase for line in lines for phrase in statement.findall(line)]
    # A phrase with a date in it tells when the file was made.
    stated = {zone_within(each) for each in phrases if not re.search(r"\d[-/.]\d+[-/.]\d", each)} - {None}
    return stated.pop() if len(stated) == 1 else None


@functools.cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones() if name != "localtime"}
