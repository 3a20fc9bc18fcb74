"""Reading text as people save it, and writing it so that a crash leaves the old file whole."""

import json
import os
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import ReconstructionError

PathLike = str | os.PathLike[str]


def read_text(path: PathLike) -> str:
    """Return a file's text, from UTF-8, UTF-16 or UTF-32, with any line ends."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise ReconstructionError(f"Cannot read {path}: {error.strerror}.") from error
    # What carries meaning in JSON and QASM is ASCII, so a legacy code page only affects remarks.
    encoding = json.detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_json(path: PathLike) -> Any:
    """Return a JSON file's content."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content = dict(pairs)
        if len(content) < len(pairs):
            keys = [key for key, _ in pairs]
            repeated = next(key for key in keys if keys.count(key) > 1)
            raise ReconstructionError(
                f"{path} has the key {repeated!r} twice in one object. Keep one of them."
            )
        return content

    try:
        return json.loads(read_text(path), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise ReconstructionError(
            f"{path} is not valid JSON: {error.msg} (line {error.lineno}, column {error.colno})."
        ) from error


def check_format(content: dict[str, Any], name: str, version: int, path: PathLike) -> None:
    """Refuse a file of another kind, or from a later release."""
    if content.get("format") != name:
        raise ReconstructionError(f"{path} has the format {content.get('format')!r}, not {name!r}.")
    if content.get("version") not in [kind(v + 1) for v in range(version) for kind in (int, str)]:
        raise ReconstructionError(
            f"{path} has format version {content.get('version')!r}, and this release reads "
            f"up to version {version}. Upgrade qiskit-unitary-recon."
        )


def write_atomically(path: PathLike, pieces: Iterable[str]) -> None:
    """Write text beside ``path`` and move it into place once it is on disk."""
    final = Path(path).resolve()
    partial = final.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("w", encoding="utf-8") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, final)
    except OSError as error:
        raise ReconstructionError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        if partial.exists():
            partial.unlink()
