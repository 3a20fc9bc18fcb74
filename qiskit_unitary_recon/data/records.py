"""Checking records and turning them into arrays, and back."""

import numbers
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from ..core.counts import AXES, STATES, Counts, decode, encode
from ..core.designs.setting import PlainSetting, Setting
from ..errors import ReconstructionError
from ..limits import MAX_OUTCOMES, MAX_QUBITS, MAX_REPETITIONS

_FIELDS = ("prep", "basis", "counts", "repetitions")
_MAX_COUNT = 2**50


def parse_records(records: Iterable[Mapping[str, Any]]) -> Counts:
    """Return one row for each distinct circuit, sorted; repeats of a circuit are added up."""
    if isinstance(records, Mapping | str | bytes) or not isinstance(records, Iterable):
        raise ReconstructionError(f"Expected a list of records, not a {type(records).__name__}.")
    rows: dict[Setting, np.ndarray] = {}
    width = 0
    for number, record in enumerate(records):
        try:
            fields = _fields(record)
            setting = parse_setting(fields["prep"], fields["basis"], fields.get("repetitions"))
            width = width or len(setting.prep)
            if len(setting.prep) != width:
                raise ValueError(f"it has {len(setting.prep)} qubits, the first record {width}")
            row = _parse_counts(fields["counts"], width)
        except ValueError as error:
            raise ReconstructionError(f"{_name(number, record)}: {error}.") from None
        if row.any():
            rows[setting] = rows.get(setting, 0) + row
        if len(rows) << width > MAX_OUTCOMES:
            raise ReconstructionError(
                f"More than {MAX_OUTCOMES >> width:,} circuits of {width} qubits are too many to "
                "analyse. Use fewer settings for each input."
            )
    if not rows:
        raise ReconstructionError("There are no records with counts in them.")
    settings = sorted(rows)
    preps, bases, depths = (list(column) for column in zip(*settings, strict=True))
    table = np.array([rows.pop(setting) for setting in settings])
    return Counts(encode(preps, STATES), encode(bases, AXES), np.array(depths), table)


def settings_of(counts: Counts) -> list[Setting]:
    """Return the circuit of each row."""
    columns = decode(counts.preps, STATES), decode(counts.bases, AXES), counts.depths.tolist()
    return list(map(PlainSetting, *columns))


def records_of(counts: Counts) -> Iterator[dict[str, Any]]:
    """Yield each row as a record in its clean form."""
    keys = list(_outcomes(counts.num_qubits))
    for setting, row in zip(settings_of(counts), counts.table, strict=True):
        seen = {key: count for key, count in zip(keys, row.tolist(), strict=True) if count}
        yield {**setting._asdict(), "counts": seen}


def parse_setting(prep: Any, basis: Any, repetitions: Any) -> Setting:
    """Return a circuit's labels in their clean form, or raise ``ValueError``."""
    prep, basis = _label("prep", prep, STATES), _label("basis", basis, AXES)
    if len(prep) != len(basis):
        raise ValueError(f"prep has {len(prep)} letters but basis has {len(basis)}")
    if len(prep) > MAX_QUBITS:
        raise ValueError(f"it has {len(prep)} qubits, and the limit is {MAX_QUBITS}")
    depth = 1 if repetitions is None else whole_number("repetitions", repetitions, MAX_REPETITIONS)
    return PlainSetting(prep, basis, depth)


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
def _outcomes(width: int) -> dict[str, int]:
    return {f"{index:0{width}b}": index for index in range(2**width)}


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
    for key, value in counts.items():
        row[parse_outcome(key, width)] += whole_number(f"the count of {key!r}", value)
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
