"""A layer as plain JSON values, for the files of its counts and of its result."""

import base64
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.counts import AXES, STATES
from ..core.layers import Block, LayerBlocks, LayerSetting, LayerShots
from ..core.sequences import clean_cycle, count_steps
from ..core.setting import Setting
from ..device import by_text, finite, parse_pair, qubits_text
from ..layer import Layer
from ..limits import MAX_CIRCUIT_STEPS, MAX_COUNT, MAX_QUBITS_REPEATED, MAX_REGISTER_WIDTH
from ..targets import matrix_from_json, matrix_to_json
from .plans import plan_from_text, plan_to_text


def parse_block(text: Any) -> Block:
    """Undo `qubits_text`, or raise ``ValueError``."""
    if re.fullmatch(r"[0-9]{1,9}(-[0-9]{1,9})*", str(text)):
        block = tuple(map(int, str(text).split("-")))
        if len(set(block)) == len(block) <= MAX_QUBITS_REPEATED and max(block) < MAX_REGISTER_WIDTH:
            return block
    raise ValueError(f"{text!r:.30} names no gate's qubits")


def layer_to_plain(layer: Layer) -> dict[str, Any]:
    """Return plain JSON values."""
    return {
        "blocks": {
            qubits_text(block): {
                "gate": layer.names[block],
                "target": matrix_to_json(layer.targets[block]),
                "colour": colour,
                "kind": layer.blocks.kinds[block],
            }
            for block, colour in layer.blocks.colours.items()
        },
        "couplers": list(map(qubits_text, layer.blocks.couplers)),
        "duration": layer.duration,
        "delay": layer.delay,
        "dt": layer.dt,
        "recorded_zz": by_text(layer.recorded_zz),
    }


def layer_from_plain(content: Mapping[str, Any]) -> Layer:
    """Undo `layer_to_plain`. Call it inside `refusing_damage`."""
    entries = {parse_block(name): own for name, own in content["blocks"].items()}
    blocks = LayerBlocks(
        {block: int(own["colour"]) for block, own in entries.items()},
        {block: int(own["kind"]) for block, own in entries.items()},
        tuple(map(parse_pair, content["couplers"])),
    )
    targets = {block: _target(own["target"], block) for block, own in entries.items()}
    qubits = set(blocks.qubits)
    are_distinct = 0 < len(qubits) == len(blocks.qubits)
    if not (are_distinct and all(map(qubits.issuperset, blocks.couplers))):
        raise ValueError("its blocks overlap, or lack a qubit of its couplers")
    return Layer(
        blocks,
        {block: str(own["gate"]) for block, own in entries.items()},
        targets,
        duration=finite(content["duration"] or 0) or None,
        delay=finite(content["delay"]),
        dt=finite(content["dt"] or 0) or None,
        recorded_zz={parse_pair(k): finite(zz) for k, zz in content["recorded_zz"].items()},
    )


def _target(content: Any, block: Block) -> np.ndarray:
    matrix = matrix_from_json(content)
    if matrix is None or matrix.shape != (2 ** len(block),) * 2 or not abs(matrix).max() < 2:
        raise ValueError(f"the target of {qubits_text(block)} is no unitary of that size")
    return matrix


def setting_to_plain(setting: LayerSetting) -> dict[str, Any]:
    """Return strings and integers, which pass through any provider unchanged."""
    return {**setting._asdict(), "probes": plan_to_text(setting.probes)}


def setting_from_plain(content: Mapping[str, Any], blocks: LayerBlocks) -> LayerSetting:
    """Undo `setting_to_plain`, or raise ``ValueError`` if it is no circuit of these blocks."""
    probes, resting = tuple(plan_from_text(content["probes"])), content["resting"]
    if len(resting) != len(blocks.qubits) or resting.strip("01"):
        raise ValueError(f"{resting!r:.30} is no state of its {len(blocks.qubits)} qubits")
    for kind, size in {(kind, len(block)) for block, kind in blocks.kinds.items()}:
        if not (0 <= kind < len(probes) and _fits(probes[kind], size)):
            raise ValueError(f"the probes {content['probes']!r:.60} do not fit its blocks")
    if (colour := int(content["colour"])) not in blocks.colours.values():
        raise ValueError(f"no block has the colour {colour}")
    return LayerSetting(colour, probes, resting)


def _fits(probe: Setting, size: int) -> bool:
    return (
        len(probe.prep) == len(probe.basis) == size
        and not (probe.prep.strip(STATES) or probe.basis.strip(AXES) or probe.before or probe.after)
        and probe.cycle == clean_cycle(probe.cycle, size)
        and 0 < count_steps(*probe[2:]) <= MAX_CIRCUIT_STEPS
    )


def shots_to_plain(shots: LayerShots) -> dict[str, Any]:
    """Return a circuit's entry in a file, with the packed outcomes in Base64."""
    return {
        **setting_to_plain(shots.setting),
        "order": None if shots.order is None else float(shots.order),
        "outcomes": base64.b64encode(shots.outcomes.tobytes()).decode(),
        "counts": shots.counts.tolist(),
    }


def shots_from_plain(content: Mapping[str, Any], blocks: LayerBlocks) -> LayerShots:
    """Undo `shots_to_plain`. Call it inside `refusing_damage`."""
    counts, order = np.array(content["counts"], dtype=float), content.get("order")
    if counts.ndim != 1 or not ((counts >= 0) & (counts == counts.round())).all():
        raise ValueError("a circuit's counts are not whole numbers from 0 up")
    packed = np.frombuffer(base64.b64decode(content["outcomes"], validate=True), np.uint8)
    width = math.ceil(len(blocks.qubits) / 8)
    if len(packed) != width * len(counts) or not 0 < counts.sum() <= MAX_COUNT:
        raise ValueError("a circuit's counts do not fit its outcomes")
    return LayerShots(
        setting_from_plain(content, blocks),
        packed.reshape(-1, width),
        counts.astype(np.int64),
        None if order is None else finite(order),
    )
