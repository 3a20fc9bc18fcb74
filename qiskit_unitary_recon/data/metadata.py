"""What our circuits say about themselves, and reading it back from results.

Each circuit's metadata is enough to place its counts, even with no experiment at hand. It holds
only strings and integers, which are all that pass through IBM's encoder unchanged.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.designs.setting import PlainSetting, Setting, make_setting
from ..core.methods import METHODS, plan_settings
from ..errors import ReconstructionError
from ..targets import matrix_from_json

KEY = "unitary_recon"
"""In circuit metadata it holds the metadata's version, in experiment metadata the run's plan."""
_VERSION = 2
"""Version 2 added the cycle and the place in the order of submission."""


@dataclass(frozen=True)
class Run:
    """Records, and what is known of the run that they came from."""

    records: list[dict[str, Any]]
    method: str | None = None
    target: np.ndarray | None = None
    weights: Sequence[float] | None = None
    planned: Sequence[Setting] = ()
    num_planned: int = 0
    notes: Mapping[str, Any] = field(default_factory=dict)
    """What becomes `TomographyData.metadata`."""


def circuit_metadata(
    plan: Sequence[Setting], method: str, seed: int, weights: np.ndarray | None
) -> Iterable[dict[str, Any]]:
    """Yield the metadata of each circuit of a plan."""
    depths = sorted({setting.repetitions for setting in plan})
    shared = {
        KEY: _VERSION,
        "method": method,
        "circuits": len(plan),
        "depths": " ".join(map(str, depths)),
        "seed": str(seed),
    }
    if weights is not None:
        shared["weights"] = " ".join(map(repr, weights.tolist()))
    return ({**setting._asdict(), "order": order, **shared} for order, setting in enumerate(plan))


def plan_to_text(plan: Sequence[Setting]) -> str:
    """Return a plan as experiment metadata and job files hold it: ``0+/XZ/4/gate,X90:I ...``."""
    return " ".join("/".join(map(str, setting)).replace(" ", ",") for setting in plan)


def _plan_from_text(text: str) -> list[Setting]:
    fields = (word.replace(",", " ").split("/") for word in text.split())
    return [make_setting(prep, basis, int(depth), *cycle) for prep, basis, depth, *cycle in fields]


def read_run(results: Sequence[Mapping[str, Any]], stored: Mapping[str, Any]) -> Run:
    """Read results of our circuits. ``stored`` is the experiment's own entry, if there is one."""
    shared = {_shared_part(result.get("metadata", {})) for result in results}
    if len({(method, weights) for method, weights, *_ in shared}) > 1:
        raise ReconstructionError(
            "These results mix runs of different methods or weights. Analyse each run by itself."
        )
    records = [_record(result) for result in results]
    method, weights, num_planned, depths, seed = max(shared)
    planned = _plan_from_text(stored.get("plan", ""))
    if not planned:
        planned = _standard_plan(records, method, num_planned, depths, seed)
    spectrum = [float(word) for word in weights.split()] or None
    target = matrix_from_json(stored.get("target"))
    return Run(records, method, target, spectrum, planned, num_planned)


def _record(result: Mapping[str, Any]) -> dict[str, Any]:
    metadata = result["metadata"]
    record = {name: metadata[name] for name in PlainSetting._fields}
    if metadata.get("cycle"):
        record["cycle"] = metadata["cycle"]
    if "order" in metadata:
        record["order"] = int(metadata["order"])
    return {**record, "counts": result.get("counts")}


def _shared_part(metadata: Mapping[str, Any]) -> tuple[str, str, int, str, int]:
    if metadata.get(KEY) not in range(1, _VERSION + 1):
        raise ReconstructionError(
            "A result does not come from a UnitaryReconstruction of this or an earlier release: "
            f"its circuit metadata is {dict(metadata)!r:.120}."
        )
    weights, circuits = metadata.get("weights", ""), int(metadata["circuits"])
    return metadata["method"], weights, circuits, metadata["depths"], int(metadata["seed"])


def _standard_plan(
    records: list[dict[str, Any]], method: str, num_planned: int, depths: str, seed: int
) -> list[Setting]:
    """Rebuild the plan, to name what is missing. One that a target guided cannot be."""
    if method not in METHODS or METHODS[method].inputs is None:
        return []
    seen = {PlainSetting(*(record[name] for name in PlainSetting._fields)) for record in records}
    if len(seen) >= num_planned:
        return []
    repetitions = [int(word) for word in depths.split()]
    plan = plan_settings(
        method,
        len(records[0]["prep"]),
        repetitions=[depth for depth in repetitions if depth],
        readout_calibration=0 in repetitions,
        seed=seed,
    )
    return plan if len(plan) == num_planned and seen <= set(plan) else []
