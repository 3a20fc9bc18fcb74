"""Turning names on the command line into circuits, targets and backends."""

import contextlib
import difflib
import io
import re
from pathlib import Path
from typing import Any

import qiskit_ibm_runtime
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider

from ..data.files import read_json, read_text
from ..errors import ReconstructionError
from ..targets import matrix_from_json


def read_gate(path: Path) -> QuantumCircuit:
    """Return the circuit of an OpenQASM 2 or 3 file."""
    text = read_text(path)
    code = re.sub(r"//[^\n]*|/\*.*?\*/", "", text, flags=re.DOTALL)
    if not code.strip():
        raise ReconstructionError(f"{path} is empty.")
    header = re.match(r"\s*OPENQASM\s+(\d)", code)
    is_old = header[1] == "2" if header else "qelib1.inc" in code
    # OpenQASM 3's parser prints its complaint, and raises an exception that says nothing.
    with contextlib.redirect_stderr(io.StringIO()) as complaint:
        try:
            return _read_qasm2(text, code, path) if is_old else qasm3.loads(text)
        except Exception as error:
            reason = complaint.getvalue() or getattr(error, "message", str(error)) or "bad syntax"
            raise ReconstructionError(
                f"{path} is not valid OpenQASM {2 if is_old else 3}: {reason.splitlines()[0][:200]}"
            ) from error


def _read_qasm2(text: str, code: str, path: Path) -> QuantumCircuit:
    """Know the gates that Qiskit writes, but let the file's own definitions stand."""
    defined = set(re.findall(r"\bgate\s+(\w+)", code))
    known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
    return qasm2.loads(text, include_path=[path.parent], custom_instructions=known)


def read_target(name: str) -> Any:
    """Return a ``target`` argument for "default", "none", a QASM file or a JSON matrix."""
    if name.lower() in ("default", "none"):
        return "default" if name.lower() == "default" else None
    path = Path(name)
    return matrix_from_json(read_json(path)) if path.suffix.lower() == ".json" else read_gate(path)


def open_service() -> qiskit_ibm_runtime.QiskitRuntimeService:
    """Return the service of the user's saved account."""
    try:
        return qiskit_ibm_runtime.QiskitRuntimeService()
    except Exception as error:
        raise ReconstructionError(
            f"Cannot open your IBM account: {getattr(error, 'message', error)} Save one with "
            "QiskitRuntimeService.save_account, or use aer or a fake_* backend."
        ) from error


def find_backend(name: str, *, fractional_gates: bool) -> BackendV2:
    """Return Aer, a fake backend, or a device of the user's account."""
    key = name.lower().replace("_", "").removesuffix("v2")
    simulators = {
        attribute.lower().removesuffix("v2"): kind
        for attribute, kind in vars(fake_provider).items()
        if isinstance(kind, type) and issubclass(kind, BackendV2)
    }
    simulators |= {"aer": AerSimulator, "aersimulator": AerSimulator}
    if key in simulators:
        if fractional_gates:
            raise ReconstructionError("--fractional-gates applies only to IBM devices.")
        return simulators[key]()
    if key.startswith(("fake", "aer")):
        close = difflib.get_close_matches(key, simulators, n=1, cutoff=0)[0].replace(
            "fake", "fake_"
        )
        raise ReconstructionError(f"There is no simulator {name!r}. Did you mean {close!r}?")
    try:
        return open_service().backend(name, use_fractional_gates=fractional_gates)
    except QiskitBackendNotFoundError as error:
        raise ReconstructionError(f"Your IBM account has no backend {name!r}.") from error
