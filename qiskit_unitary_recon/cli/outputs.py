"""The files that the commands write, checked before any shot is spent."""

import itertools
import json
import tempfile
from pathlib import Path
from typing import Any

from ..data.files import check_format, read_json, write_atomically
from ..data.metadata import KEY
from ..errors import ReconstructionError

JOBS_FORMAT = "qiskit-unitary-recon/jobs"
_VERSION = 1
_PICTURES = (".png", ".pdf", ".svg")


def check_writable(path: Path) -> None:
    """Refuse a place where no file can be made."""
    if path.is_dir():
        raise ReconstructionError(f"Cannot write {path}: it is a folder.")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise ReconstructionError(f"Cannot write {path}: {error.strerror}.") from error


def check_picture(path: Path | None) -> None:
    """Refuse a figure that could not be saved."""
    if path is not None:
        if path.suffix.lower() not in _PICTURES:
            raise ReconstructionError(f"--plot {path} must end in one of {', '.join(_PICTURES)}.")
        check_writable(path)


def jobs_path(output: Path) -> Path:
    """Return where the job ids of an output go."""
    return output.with_name(f"{output.name.removesuffix('.json')}.jobs.json")


def counts_path(given: Path | None, stem: str, *, overwrite: bool, new_run: bool) -> Path:
    """Return a path for counts that replaces none, nor for a ``new_run`` any job ids."""

    def taken(path: Path) -> Path | None:
        guarded = [path, jobs_path(path)] if new_run else [path]
        return next(filter(Path.exists, guarded), None)

    if given is None:
        names = (Path(f"{stem}{f'-{k}' * (k > 1)}.json") for k in itertools.count(1))
        given = next(path for path in names if not taken(path))
    check_writable(given)
    if not overwrite and (existing := taken(given)):
        raise ReconstructionError(f"{existing} exists. Choose another --output, or --overwrite it.")
    return given


class JobLog:
    """Keeps the ids of a run's jobs on disk, with what the circuits do not say of the run."""

    def __init__(self, path: Path, backend: str, metadata: dict[str, Any]) -> None:
        self._path = path
        self._header = {"format": JOBS_FORMAT, "version": _VERSION, "backend": backend}
        self._metadata = {name: metadata[name] for name in ("physical_qubits", KEY)}
        self._ids: list[str] = []

    def add(self, job: Any) -> None:
        """Record one more job."""
        self._ids.append(job.job_id())
        content = {**self._header, "job_ids": self._ids, "metadata": self._metadata}
        write_atomically(self._path, [json.dumps(content), "\n"])
        print(f"Submitted job {self._ids[-1]}", flush=True)


def read_job_log(path: Path) -> tuple[list[str], dict[str, Any]]:
    """Return the job ids and the experiment's metadata."""
    content = read_json(path)
    content = content if isinstance(content, dict) else {}
    check_format(content, JOBS_FORMAT, _VERSION, path)
    ids, metadata = content.get("job_ids"), content.get("metadata") or {}
    if not (ids and isinstance(ids, list) and isinstance(metadata, dict)):
        raise ReconstructionError(f"{path} has no list of 'job_ids', or a bad 'metadata'.")
    if str(content.get("backend")).startswith("fake"):
        raise ReconstructionError(
            f"These jobs ran on the simulator {content['backend']} and ended with their process. "
            "Use analyze on the counts."
        )
    return [str(job_id) for job_id in ids], metadata
