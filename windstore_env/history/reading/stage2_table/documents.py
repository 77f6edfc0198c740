"""The tables in JSON and XML: lists of records or of rows, parallel arrays, and values keyed by time."""

import gc
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.history.reading.stage2_table.layout import Column, Layout
from windstore_env.history.reading.stage2_table.table import MAX_COLUMNS
from windstore_env.history.times import format_times

MAX_DEPTH = 32
MAX_VALUES = 20_000_000
_NAMESPACE = re.compile(r' xmlns="[^"<>]*"')
_UTC = re.compile(r"^(\d{4}-\d\d-\d\dT\d\d:\d\d)(?::00)?Z$")
DOCUMENT = re.compile(rb'(?:(?://|/\*|```).*\n)?\s*(?:\{\s*["}]|\[\s*[\[\]{]|<[?!]|<[^<>]+>\s*<)')
_DAY = re.compile(r"(?:.*\t)?(?:delivery|trading|operating|business)?_?(?:date|day)(?:cet)?", re.IGNORECASE)

_Record = dict[str, str]


class Document:
    """Its records are flat: the keys that lead to a text are joined by tabs. A block's rows share some."""

    def __init__(self, name: str, content: bytes) -> None:
        self.name = name
        self.values_left = MAX_VALUES
        self.blocks: dict[str, list[tuple[_Record, list[_Record]]]] = defaultdict(list)
        self.notes: list[list[str]] = []
        kind = "XML" if content.lstrip().startswith(b"<") else "JSON"
        if b"<!DOCTYPE" in content and kind == "XML":
            raise InputError(f"{name} has a DOCTYPE, whose entities are never expanded: remove it.")
        self._spend(sum(map(content.count, b",<[{")))
        text = content.replace(b"\\u0000", b"\\u0020").decode(errors="replace").strip()
        was_collecting = gc.isenabled()
        gc.disable()  # It would walk millions of new nodes again and again, and they form no cycles.
        try:
            tree = (
                self._xml(ElementTree.fromstring(_NAMESPACE.sub("", text))) if kind == "XML" else _json(text)
            )
            self._visit({"": tree}, "", {}, 0)
        except InputError:
            raise
        except RecursionError:
            self._spend(0, depth=MAX_DEPTH + 1)
        except (ElementTree.ParseError, ValueError, OverflowError) as error:
            raise InputError(f"{name} is damaged {kind} ({error}): download it again.") from None
        finally:
            if was_collecting:
                gc.enable()

    def tables(self) -> Iterator[tuple[str, Layout, Iterator[Any]]]:
        for title, blocks in self.blocks.items():
            records = itertools.chain.from_iterable((shared, *rows) for shared, rows in blocks)
            names = list(dict.fromkeys(itertools.chain.from_iterable(records)))
            self._spend(
                sum(len(names) * len(rows) - len(shared) for shared, rows in blocks), width=len(names)
            )
            labels = [tuple(re.findall(r"[^\t]+", re.sub(r"^#\d+$", "", name))) for name in names]
            layout = Layout([Column(index, each, each) for index, each in enumerate(labels)], self.notes, 0)
            filled = (([shared.get(name, "") for name in names], rows) for shared, rows in blocks)
            cells = (tuple(map(row.get, names, defaults)) for defaults, rows in filled for row in rows)
            yield " ".join(title.split()), layout, cells

    def _spend(self, values: int, depth: int = 0, width: int = 0) -> None:
        self.values_left -= values
        if self.values_left < 0 or depth > MAX_DEPTH or max(width, len(self.blocks)) > MAX_COLUMNS:
            limits = f"{MAX_VALUES:,} values, {MAX_COLUMNS:,} names or {MAX_DEPTH} levels"
            raise InputError(f"{self.name} is past the limit of {limits}: export less, or export a table.")

    def _visit(self, node: dict[str, Any], path: str, above: _Record, depth: int) -> None:
        """A record also has the fields of those that hold it. Of the document's own, it has only the day."""
        fields = dict(self._flat(node, "", depth))
        lists = {name: fields.pop(name) for name, value in list(fields.items()) if type(value) is list}
        days = {f"document\t{name}": fields[name] for name in fields if not depth and _DAY.fullmatch(name)}
        record = above | fields if depth else days
        self._add(path, record, [{}] if record and depth else [])
        for name, text in fields.items() if lists and len(self.notes) < 200 else ():
            # Sites in one document may each have their own clock.
            if re.search("unit|currenc" if depth else "unit|currenc|zone|offset", name, re.IGNORECASE):
                leaf = name.rpartition("\t")[2]
                self.notes += [[leaf, text[:100]], [f"{leaf} in {text[:100]}"]]
        arrays: dict[int, dict[str, Iterator[str]]] = defaultdict(dict)
        # Rows without keys may have their names in a list beside them.
        header = next((items for name, items in lists.items() if name.endswith(("columns", "fields"))), ())
        for name, items in lists.items():
            kinds = set(map(type, items))
            if not kinds & {dict, list}:
                arrays[len(items)][name] = map(str, items)
            elif kinds == {dict} and {type(cell) for item in items for cell in item.values()} == {str}:
                self._add(f"{path} {name}", record, items)
                continue
            for item in (item for item in items if isinstance(item, dict | list)):
                if isinstance(item, list):
                    keys = header if len(header) == len(item) else (f"#{at + 1}" for at in range(len(item)))
                    item = dict(zip(map(str, keys), item, strict=True))
                self._visit(item, f"{path} {name}", record, depth + 1)
        for length, columns in arrays.items():
            rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
            self._add(f"{path} {length} values", record, rows)

    def _add(self, path: str, shared: _Record, rows: list[_Record]) -> None:
        if rows:
            self._spend(len(shared))
            self.blocks[path].append((shared, rows))

    def _flat(self, node: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
        self._spend(0, depth, len(node))
        for key, value in node.items():
            if type(value) is not str and isinstance(value := _regular(key, value), dict):
                yield from self._flat(value, f"{prefix}{key}\t", depth + 1)
            else:
                yield prefix + key, value

    def _xml(self, element: ElementTree.Element) -> Any:
        if not len(element):
            return (element.text or "").strip() or element.attrib or ""
        children: dict[str, list[Any]] = defaultdict(list)
        for child in element:
            if child.tag == "Point" and element.tag == "Period":
                children["Point"].append({leaf.tag: leaf.text or "" for leaf in child})
            else:
                children[child.tag.rpartition("}")[2]].append(self._xml(child))
        element.clear()  # Frees the tree as it is read.
        node: dict[str, Any] = dict(element.attrib)
        for tag, each in children.items():
            node[tag] = each if len(each) > 1 or tag in ("TimeSeries", "Period", "Point") else each[0]
        if unit := node.get("price_Measure_Unit.name"):
            node["unit"] = f"{node.get('currency_Unit.name', '')}/{unit}"
        if unit := node.get("quantity_Measure_Unit.name"):
            node["uom"] = str(unit).replace("MAW", "MW").replace("KWT", "kW")
        for period in (each for each in node.get("Period", ()) if "Point" in each):
            period["Point"] = list(self._timed(period, node.get("curveType")))
            # What a kind of plant draws from the grid must not fill the gaps in what it generates.
            for point in period["Point"] if {"MktPSRType", "outBiddingZone_Domain.mRID"} <= set(node) else ():
                point["consumption"] = point.pop("quantity", "")
        return node

    def _timed(self, period: Any, curve: str | None) -> Iterator[dict[str, Any]]:
        """The points of IEC 62325, as ENTSO-E writes it. In a curve A03 each holds until the next."""
        try:
            interval = period.pop("timeInterval")
            start, end = (np.datetime64(_UTC.findall(interval[edge])[0]) for edge in ("start", "end"))
            ((count, unit),) = re.findall(r"^PT([1-9]\d*)([MH])$", period["resolution"])
            step = np.timedelta64(int(count) * (60 if unit == "H" else 1), "m")
            positions = [int(point["position"]) for point in period["Point"]]
            positions.append(int((end - start) // step) + 1)
        except (AttributeError, LookupError, TypeError, ValueError):
            raise ValueError("a period needs times in UTC, positions, steps of minutes or hours") from None
        if positions[0] < 1 or positions != sorted(positions) or positions[-1] in positions[:-1]:
            raise ValueError(f"the period from {start} has a position outside it or out of order")
        ends = dict(itertools.pairwise(positions))  # A position may come once for each category of price.
        # Counted before they are made, as each becomes a whole row.
        self._spend(10 * (positions[0] + sum(ends[each] - each for each in positions[:-1])))
        edges = format_times(start + step * np.arange(positions[-1])).tolist()
        for point, position in zip(period["Point"], positions, strict=False):
            for each in range(position, ends[position] if curve == "A03" else position + 1):
                yield point | {"time": f"{edges[each - 1]}/{edges[each]}"}


def _json(text: str) -> Any:
    """Numbers stay as they are written. Records a line, as in JSON Lines, become a list."""
    lines = re.sub(r"\}\s*[\r\n]\{", "},{", text)
    documents = json.loads(f"[{lines}]", parse_float=str, parse_int=str, parse_constant=str)
    return documents[0] if len(documents) == 1 else documents


def _regular(name: str, node: Any) -> Any:
    """Values by time become records, values by row number an array, and named arrays a dict of them."""
    if isinstance(node, dict) and node and all(re.match(r"\d{4}-?\d\d-?\d\d", key) for key in node):
        return [{"time": at} | (each if type(each) is dict else {name: each}) for at, each in node.items()]
    if isinstance(node, dict):
        return list(node.values()) if "0" in node and "1" in node else node
    if isinstance(node, list) and all(type(each) is dict and set(each) == {"name", "data"} for each in node):
        named = {str(each["name"]): each["data"] for each in node}
        return named if len(named) == len(node) else node
    return node if isinstance(node, list) else str(node)
