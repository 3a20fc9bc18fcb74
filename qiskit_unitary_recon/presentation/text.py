"""The text that a result prints as."""

import textwrap

import numpy as np

from ..reconstruction.findings import Findings
from ..reconstruction.values import Value, deviation, nominal

_MOST_TERMS = 10
_SCOPES = {
    "gate": "the gate's own",
    "pulses": "includes preparation and measurement pulses, not readout",
    "readout": "includes preparation, measurement and readout",
}


def format_report(result: Findings) -> str:
    """Return the verdict, the error terms, the figures and the cautions, in that order."""
    qubits = f"{result.num_qubits} qubit{'s' * (result.num_qubits > 1)}"
    heading = f"Unitary on {qubits} ({result.method}, {result.estimator}): quality {result.quality}"
    warnings = [_wrap(f"! {warning}", indent="  ") for warning in result.warnings]
    body = [_terms(result), _figures(result)]
    if result.quality == "bad":
        sections = [[heading + ", DO NOT USE", *warnings], *body]
    else:
        sections = [[heading], *body, warnings]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 96, subsequent_indent=indent)


def _number(number: Value) -> str:
    """Round to the second digit of the uncertainty."""
    if not deviation(number):
        return f"{nominal(number):.6g}"
    places = int(np.clip(1 - np.floor(np.log10(deviation(number))), 0, 12))
    return f"{nominal(number):z.{places}f} +/- {deviation(number):.{places}f}"


def _terms(result: Findings) -> list[str]:
    terms = result.error_terms
    if terms is None:
        lines = ["No target was given, so there are no error terms."]
        if result.num_qubits <= 2:
            lines.append(np.array2string(result.unitary.data, precision=3, suppress_small=True))
        return lines
    labels, title = list(result.significant_terms), "Significant error terms"
    if result.remaining_error is None:
        labels = sorted(terms, key=lambda label: -abs(nominal(terms[label])))[:5]
        title = "Largest error terms, with shot noise and no error bars"
    if labels:
        lines = [f"{title} (h in mrad; a rotation by 2h; qubit 0 on the right):"]
        lines += [f"  {label}  {_milli(terms[label])}" for label in labels[:_MOST_TERMS]]
        if len(labels) > _MOST_TERMS:
            lines.append(f"  and {len(labels) - _MOST_TERMS} more")
    else:
        lines = ["No significant coherent error."]
    if result.detection_limit is not None:
        lines.append(
            f"Of the {len(terms)} terms tested, any above {1e3 * result.detection_limit:.3g} mrad "
            "would have shown."
        )
    return lines + _amplified(result.amplified_terms)


def _milli(term: Value) -> str:
    return ("" if nominal(term) < 0 else "+") + _number(1e3 * term)


def _amplified(shares: dict[str, float]) -> list[str]:
    if not shares:
        return []
    fully = [label for label, share in shares.items() if share > 0.9]
    partly = [label for label in shares if label not in fully]
    parts = [
        f"{name}: {' '.join(labels[:16])}{' ...' * (len(labels) > 16)}"
        for name, labels in (("amplified fully", fully), ("amplified in part", partly))
        if labels
    ]
    return [_wrap(f"Repetition {'; '.join(parts)}. Only the first kind gains precision alone.")]


def _figures(result: Findings) -> list[str]:
    rows: list[tuple[str, Value | None, str]] = [
        ("process fidelity", result.process_fidelity, "fidelities leave decoherence out"),
        ("average gate fidelity", result.average_gate_fidelity, ""),
        ("gate fidelity", result.gate_fidelity, ""),
        ("coherent error", result.coherent_error, "process infidelity, less the shot-noise floor"),
    ]
    if result.significant_terms and result.remaining_error:
        rows += [(f"  after correction({k!r})", v, "") for k, v in result.remaining_error.items()]
    rows += [
        ("incoherent error", result.incoherent_error, _SCOPES[result.incoherent_scope]),
        ("unitarity", result.unitarity, ""),
    ]
    table = [(name, _number(number), note) for name, number, note in rows if number is not None]
    width = max((len(text) for _, text, _ in table), default=0)
    lines = [f"{name:<28}{text:<{width}}  {note}".rstrip() for name, text, note in table]
    invariants = {
        "Weyl coordinates": result.weyl_coordinates,
        "local invariants": result.local_invariants,
    }
    for name, triple in invariants.items():
        if triple is not None:
            lines.append(f"{name:<28}{', '.join(map(_number, triple))}")
    facts = [f"output rank {result.output_rank}", f"spectral gap {result.spectral_gap:.3g}"]
    if result.reduced_chi_squared is not None:
        facts.insert(0, f"reduced chi-squared {result.reduced_chi_squared:.2f}")
    if result.channel_uses:
        facts.insert(0, f"{result.channel_uses:,} channel uses")
    return [*lines, ", ".join(facts)]
