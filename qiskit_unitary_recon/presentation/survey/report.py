"""The report of a survey. On its page, each pair leads to its own report."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ...device import qubits_text
from ...values import deviation
from ..citation import method_note
from ..elements import DeviceMap, Element, Medium, Note, Panel, Report, Table, Verdict
from ..formats import anchor
from ..parts import MOST_ROWS, Overview, details, reason_table, size, warnings_among
from .overview import UNITS, advice, cautions, design_table, headline, pair_table, title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOISIEST = 5


def survey_report(survey: Overview, medium: Medium) -> Report:
    """Return the verdict, the worst pairs and what went wrong; for a page also the map and all."""
    top, tables = _verdict(survey), _main_tables(survey)
    failed = reason_table("Pairs with no usable result", survey.unusable)
    warnings = warnings_among(cautions(survey), len(survey.good), "pair")
    ending: list[Element] = []
    if (typical := survey.median) is not None:
        ending = [design_table(survey), method_note(typical)]
    if medium != "page":
        top = top._replace(headline=f"{title(survey)}\n{top.headline}")
        failed, notes = replace(failed, rows=failed.rows[:MOST_ROWS]), [Note(UNITS)] * bool(ending)
        return Report(title(survey), [top, *tables, *notes, failed, warnings, *ending])
    links = {qubits_text(pair): f"#{anchor(pair)}" for pair in sorted({*survey, *survey.failures})}
    tables += [failed, reason_table("Couplers that were not measured", survey.device.skipped)]
    if links.keys() - {row[0] for table in tables for row in table.rows}:
        every = pair_table(survey, "Every usable pair", list(survey.good))
        tables.append(replace(every, is_folded=True))
    hint = f"Choose a coupler or a pair to see its details. {UNITS}"
    elements: list[Element] = [
        top,
        DeviceMap(survey.device, _panels(survey), hint, links),
        warnings,
        *(replace(table, links=links) for table in tables),
        *ending,
        *details(survey),
    ]
    return Report(title(survey), elements)


def survey_map(survey: Overview) -> "Figure":
    """Return the device, coloured by coherent and by incoherent error."""
    from ..device_map import draw_map

    return draw_map(survey.device, _panels(survey), headline(survey), title(survey))


def _panels(survey: Overview) -> list[Panel]:
    noise = {pair: own.incoherent_error or 0.0 for pair, own in survey.good.items()}
    errors = {
        "Coherent error": {pair: size(survey[pair].coherent_error) for pair in survey.off},
        # An estimate that cannot be negative lies about one error bar above a true zero.
        "Incoherent error": {p: size(e) for p, e in noise.items() if size(e) > 3 * deviation(e)},
    }
    usable = dict.fromkeys(survey.good, True) | dict.fromkeys(survey.unusable, False)
    others = [pair for pair in survey.device.couplers if not usable.keys() & {pair, pair[::-1]}]
    return [Panel(name, values, usable, others, "not measured") for name, values in errors.items()]


def _verdict(survey: Overview) -> Verdict:
    if not survey.good:
        return Verdict(headline(survey), "bad", advice(survey))
    return Verdict(
        headline(survey), "off" if survey.off or survey.unusable else "fine", advice(survey)
    )


def _main_tables(survey: Overview) -> list[Table]:
    """Return the pairs that are off, and then all others, or of many the noisiest."""
    off = survey.off
    first = "Pairs with a coherent error, the worst first"
    if len(off) > MOST_ROWS:
        first = f"The worst {MOST_ROWS} of the {len(off):,} pairs with a coherent error"
    if len(survey.good) <= MOST_ROWS:
        others = [pair for pair in survey.good if pair not in off]
        second = pair_table(survey, "Other pairs" if off else "Pairs", others)
    else:
        second = pair_table(survey, "The largest incoherent errors", survey.noisiest[:_NOISIEST])
    return [pair_table(survey, first, off[:MOST_ROWS]), second]
