"""The report of a layer. On its page, each gate and idle qubit leads to its own report."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ...device import qubits_text
from ...inference.layer.findings import LayerFindings
from ...values import nominal
from ..citation import method_note
from ..elements import DeviceMap, Element, Medium, Note, Panel, Report, Sentences, Verdict
from ..formats import anchor, note_text, rough_text
from ..outlook import UNSEEN
from ..parts import MOST_ROWS, Overview, details, reason_table, warnings_among
from . import overview

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_TEXT = 10
"""Rows of each table, so that the three fit on one screen."""


def layer_report(result: LayerFindings, medium: Medium) -> Report:
    """Return the verdict and the worst terms; for a page also the map and every block."""
    title, most = overview.title(result), MOST_ROWS if medium == "page" else _MOST_IN_TEXT
    # The backend's errors are those of gates that run alone, so they are not shown beside these.
    blocks = Overview(result.blocks, failures=result.failures)  # type: ignore[arg-type]
    good, worst = blocks.good, list(dict.fromkeys([*blocks.off, *blocks.noisiest]))
    name = "Gates and idle qubits" + f": the worst {most} of {len(good):,}" * (len(good) > most)
    top = _verdict(result)
    warnings = warnings_among(
        list(map(note_text, result.warnings)), len(good), "gate or idle qubit"
    )
    tables = [overview.coupler_table(result, most), overview.term_table(result, most)]
    own = overview.block_table(result, name, worst[:most])
    failed = reason_table("Gates and qubits with no usable result", result.failures)
    limits = Sentences(UNSEEN, overview.limits(result), "> ")
    ending: list[Element] = [overview.measurement_table(result)]
    ending += [method_note(good[block], is_layer=True) for block in worst[:1]]
    if medium != "page":
        top = top._replace(headline=f"{title}\n{top.headline}")
        failed = replace(failed, rows=failed.rows[:most])
        notes = [Note(overview.UNITS)] * bool(good)
        return Report(title, [top, *tables, own, *notes, failed, warnings, limits, *ending])
    links = {qubits_text(block): f"#{anchor(block)}" for block in result.layer.names}
    rest = []
    if len(result.coupler_terms) > most:
        rest.append(replace(overview.coupler_table(result), title="Every coupler", notes=()))
    if len(good) > most:
        every = overview.block_table(result, "Every gate and idle qubit", sorted(good))
        rest.append(replace(every, links=links))
    hint = f"Choose a gate or an idle qubit to see its details. {overview.UNITS}"
    elements: list[Element] = [
        top,
        DeviceMap(result.device, _panels(result), hint, links),
        warnings,
        *tables,
        *map(partial(replace, links=links), (own, failed)),
        limits,
        *ending,
        *(replace(table, is_folded=True) for table in rest),
        *details(blocks),
    ]
    return Report(title, elements)


def layer_map(result: LayerFindings) -> "Figure":
    """Return the layer, coloured by the error of each block and by the ZZ between them."""
    from ..device_map import draw_map

    return draw_map(
        result.device, _panels(result), overview.headline(result), overview.title(result)
    )


def _verdict(result: LayerFindings) -> Verdict:
    headline, advice = overview.headline(result), overview.advice(result)
    if result.quality == "bad":
        return Verdict(headline, "bad", advice)
    if result.failures:
        advice.insert(0, "This leaves out the qubits that have no usable result, as listed below.")
    return Verdict(
        headline, "off" if result.significant_terms or result.failures else "fine", advice
    )


def _panels(result: LayerFindings) -> list[Panel]:
    blocks, couplers = list(result.layer.names), result.layer.blocks.couplers
    terms, significant = result.coupler_terms, set(result.significant_terms)
    errors = {
        block: nominal(own.coherent_error or 0)
        for block, own in result.blocks.items()
        if own.significant_terms and block not in result.failures
    }
    zz = {pair: abs(nominal(h)) for pair, h in terms.items() if ("ZZ", pair) in significant}
    usable = {block: block not in result.failures for block in blocks}
    return [
        Panel("Coherent error of each gate and idle qubit", errors, usable, couplers, "coupler"),
        Panel(
            "ZZ between them (mrad)",
            zz,
            {pair: pair in terms for pair in couplers},
            blocks,
            "gate",
            lambda h: rough_text(1e3 * h),
            has_links=False,
        ),
    ][: 1 + bool(couplers)]
