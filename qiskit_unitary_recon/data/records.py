"""Checking records and turning them into arrays, and back."""

import numbers
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from ..core.counts import AXES, STATES, Counts, decode, encode
from ..core.cycles import clean_cycle
from ..core.designs.setting import Setting, make_setting
from ..core.paulis import digits, from_digits
from ..errors import ReconstructionError
from ..limits import MAX_OUTCOMES, MAX_QUBITS, MAX_QUBITS_LEVELS, MAX_REPETITIONS

_FIELDS = ("prep", "basis", "counts", "repetitions")
_MAX_COUNT = 2**50


def parse_records(records: Iterable[Mapping[str, Any]]) -> Counts:
    """Return one row for each distinct circuit, sorted; repeats of a circuit are added up."""
    if isinstance(records, Mapping | str | bytes) or not isinstance(records, Iterable):
        raise ReconstructionError(f"Expected a list of records, not a {type(records).__name__}.")
    rows: dict[Setting, np.ndarray] = {}
    orders: dict[Setting, list[float]] = {}
    width = 0
    for number, record in enumerate(records):
        try:
            fields = _fields(record)
            cycle = fields.get("cycle", fields.get("pulses"))
            setting = parse_setting(
                fields["prep"], fields["basis"], fields.get("repetitions"), cycle
            )
            width = width or len(setting.prep)
            if len(setting.prep) != width:
                raise ValueError(f"it has {len(setting.prep)} qubits, the first record {width}")
            row = _parse_counts(fields["counts"], width)
        except ValueError as error:
            raise ReconstructionError(f"{_name(number, record)}: {error}.") from None
        if row.any():
            if setting in rows and len(rows[setting]) != len(row):
                row, rows[setting] = _three_levels(row, width), _three_levels(rows[setting], width)
            rows[setting] = rows.get(setting, 0) + row
            order = fields.get("order")
            orders.setdefault(setting, []).append(
                order if isinstance(order, numbers.Real) else np.nan
            )
        if len(rows) << width > MAX_OUTCOMES:
            raise ReconstructionError(
                f"More than {MAX_OUTCOMES >> width:,} circuits of {width} qubits are too many to "
                "analyse. Use fewer settings for each input."
            )
    if not rows:
        raise ReconstructionError("There are no records with counts in them.")
    settings, levels = sorted(rows), None
    if any(len(row) > 2**width for row in rows.values()):
        levels = np.array([_three_levels(rows.pop(setting), width) for setting in settings])
        table = np.zeros((len(levels), 2**width), dtype=np.int64)
        np.add.at(table.T, from_digits(digits(3, width).clip(0, 1), 2), levels.T)
    else:
        table = np.array([rows.pop(setting) for setting in settings])
    cycles = [setting.cycle for setting in settings]
    order = np.array([sum(orders[s]) / len(orders[s]) for s in settings], dtype=float)
    return Counts(
        encode([setting.prep for setting in settings], STATES),
        encode([setting.basis for setting in settings], AXES),
        np.array([setting.repetitions for setting in settings]),
        table,
        cycles=np.array(cycles) if any(cycles) else None,
        order=order if np.isfinite(order).all() else None,
        levels=levels,
    )


def _three_levels(row: np.ndarray, width: int) -> np.ndarray:
    if len(row) == 3**width:
        return row
    wide = np.zeros(3**width, dtype=np.int64)
    wide[from_digits(digits(2, width), 3)] = row
    return wide


def settings_of(counts: Counts) -> list[Setting]:
    """Return the circuit of each row."""
    columns = decode(counts.preps, STATES), decode(counts.bases, AXES), counts.depths.tolist()
    cycles = [""] * len(counts.depths) if counts.cycles is None else counts.cycles.tolist()
    return list(map(make_setting, *columns, cycles))


def records_of(counts: Counts) -> Iterator[dict[str, Any]]:
    """Yield each row as a record in its clean form."""
    base, table = (2, counts.table) if counts.levels is None else (3, counts.levels)
    keys = list(_outcomes(counts.num_qubits, base))
    for index, (setting, row) in enumerate(zip(settings_of(counts), table, strict=True)):
        record = setting._asdict()
        if counts.order is not None:
            order = float(counts.order[index])
            record["order"] = int(order) if order.is_integer() else order
        seen = {key: count for key, count in zip(keys, row.tolist(), strict=True) if count}
        yield {**record, "counts": seen}


def parse_setting(prep: Any, basis: Any, repetitions: Any, cycle: Any = None) -> Setting:
    """Return a circuit's labels in their clean form, or raise ``ValueError``."""
    prep, basis = _label("prep", prep, STATES), _label("basis", basis, AXES)
    if len(prep) != len(basis):
        raise ValueError(f"prep has {len(prep)} letters but basis has {len(basis)}")
    if len(prep) > MAX_QUBITS:
        raise ValueError(f"it has {len(prep)} qubits, and the limit is {MAX_QUBITS}")
    depth = 1 if repetitions is None else whole_number("repetitions", repetitions, MAX_REPETITIONS)
    cycle = clean_cycle(cycle, len(prep)) if isinstance(cycle, str) else ""
    return make_setting(prep, basis, depth, cycle)


def _name(number: int, record: Any) -> str:
    if isinstance(record, Mapping) and "prep" in record and "basis" in record:
        return f"Record {number} (prep {record['prep']!r}, basis {record['basis']!r})"
    return f"Record {number}"


def _fields(record: Any) -> dict[str, Any]:
    if not isinstance(record, Mapping):
        raise ValueError(f"expected a mapping with prep, basis and counts, not {record!r:.40}")
    fields = {str(key).strip().lower(): value for key, value in record.items()}
    for name in _FIELDS[:3]:
        if name not in fields:
            raise ValueError(f"it has no {name!r}")
    # Other fields are the user's own, but this slip would silently mean one application.
    for name in fields.keys() & {"repetition", "repeats", "reps", "depth"}:
        if "repetitions" not in fields:
            raise ValueError(f"it has {name!r}, where the field is called 'repetitions'")
    return fields


def _label(name: str, value: Any, alphabet: str) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{name} must be a string of the letters {alphabet}, not {value!r}")
    label = "".join(value.split()).replace("\N{MINUS SIGN}", "-")
    label = label.upper() if alphabet.isupper() else label.lower()
    if not label or label.strip(alphabet):
        raise ValueError(f"{name} must be made of the letters {' '.join(alphabet)}, not {value!r}")
    return label


def whole_number(name: str, value: Any, most: int = _MAX_COUNT) -> int:
    """Return a number as JSON may spell it, or raise ``ValueError``."""
    if isinstance(value, str) and value.strip().isdecimal():
        value = int(value)
    number: Any = value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 0 <= number <= most and number == int(number)):
        limit = f" and at most {most}" if most < _MAX_COUNT else ""
        raise ValueError(f"{name} must be a whole number, not negative{limit}, but is {value!r}")
    return int(number)


@cache
def _outcomes(width: int, base: int = 2) -> dict[str, int]:
    return {key: index for index, key in enumerate(decode(digits(base, width), "012"))}


def _parse_counts(counts: Any, width: int) -> np.ndarray:
    if not isinstance(counts, Mapping):
        raise ValueError(f"counts must map bitstrings to numbers, not be a {type(counts).__name__}")
    row, outcomes = np.zeros(2**width, dtype=np.int64), _outcomes(width)
    # Clean counts, which may number millions, skip the loop.
    if counts.keys() <= outcomes.keys() and set(map(type, counts.values())) == {int}:
        values = list(counts.values())
        if min(values) >= 0 and max(values) <= _MAX_COUNT:
            row[list(map(outcomes.__getitem__, counts))] = values
            return row
    leaked = []
    for key, value in counts.items():
        count, text = whole_number(f"the count of {key!r}", value), "".join(str(key).split())
        if not (isinstance(key, str) and "2" in text and len(text) == width) or text.strip("012"):
            row[parse_outcome(key, width)] += count
        elif width > MAX_QUBITS_LEVELS:
            raise ValueError(f"outcomes with a 2 are limited to {MAX_QUBITS_LEVELS} qubits")
        elif count:
            leaked.append((int(text, 3), count))
    for index, count in leaked:
        row = _three_levels(row, width)
        row[index] += count
    return row


def parse_outcome(key: Any, width: int) -> int:
    """Return the number of an outcome written in binary or hexadecimal."""
    if not isinstance(key, str):
        raise ValueError(f"count key {key!r} must be a string such as {'0' * width!r} or '0x0'")
    text = "".join(key.split()).replace("_", "").lower()
    if text in _outcomes(width):
        return _outcomes(width)[text]
    try:
        if text.startswith(("0x", "0b")) and int(text, 0) < 2**width:
            return int(text, 0)
    except ValueError:
        pass
    raise ValueError(f"count key {key!r} is not a bitstring of width {width}")
