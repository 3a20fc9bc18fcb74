"""The figure of a result. It never touches pyplot, since analyses run in threads."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure

from ..reconstruction.findings import Findings
from ..reconstruction.terms import Growth
from ..reconstruction.values import deviation, nominal

_MOST_BARS = 24
_MOST_PIXELS = 128
_SIGNIFICANT, _NOISE, _BAD = "#d95f02", "#9db4c8", "#b2182b"
_PHASES = ScalarMappable(Normalize(-np.pi, np.pi), "hsv")


class _InlineFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        with io.BytesIO() as buffer:
            self.savefig(buffer, format="png")
            return buffer.getvalue()


def draw(result: Findings) -> Figure:
    """Return the error terms, the matrices, and the growth with depth where there is any."""
    rows = 1 + (result.error_terms is not None) + bool(result.growth)
    figure = _InlineFigure(figsize=(10, 0.3 + 3.2 * rows))
    figure.set_layout_engine("constrained", h_pad=0.12)
    FigureCanvasAgg(figure)
    panels = iter(figure.subfigures(rows, 1, squeeze=False).ravel())
    if result.error_terms is not None:
        _draw_terms(next(panels).subplots(), result)
    _draw_matrices(next(panels), result)
    if result.growth:
        _draw_growth(next(panels), result.growth)
    if result.quality == "bad":
        figure.suptitle("Quality bad: do not use. See the warnings.", color=_BAD, weight="bold")
    return figure


def _draw_terms(axes: Axes, result: Findings) -> None:
    assert result.error_terms is not None
    terms, significant = result.error_terms, result.significant_terms
    labels, title = list(terms), "Error terms"
    if len(labels) > _MOST_BARS:
        with_bars = [label for label in labels if deviation(terms[label])] or labels
        largest = sorted(with_bars, key=lambda label: -abs(nominal(terms[label])))
        labels = list(dict.fromkeys([*significant, *largest]))[:_MOST_BARS]
        title = f"The {len(labels)} leading error terms of {len(terms)}"
    sizes = 1e3 * np.array([(nominal(terms[key]), deviation(terms[key])) for key in labels])
    found = np.array([label in significant for label in labels])
    kinds = [(found, _SIGNIFICANT, "significant"), (~found, _NOISE, "not significant")]
    for shown, colour, name in kinds:
        if shown.any():
            axes.bar(np.flatnonzero(shown), sizes[shown, 0], color=colour, label=name)
    if sizes[:, 1].any():
        axes.errorbar(range(len(labels)), sizes[:, 0], 1.96 * sizes[:, 1], fmt="none", ecolor="k")
        axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        title += ", with 95% intervals"
    axes.axhline(0, color="k", linewidth=0.6)
    upright = len(labels) * len(labels[0]) <= 72
    axes.set_xticks(range(len(labels)), labels, family="monospace", rotation=0 if upright else 90)
    axes.set(title=title, xlabel="Pauli (qubit 0 on the right)", ylabel="h (mrad)")


def _draw_matrices(panel: SubFigure, result: Findings) -> None:
    matrices = {"Reconstructed": result.unitary.data}
    if result.target is not None:
        matrices["Target"] = result.target.data
        matrices["Difference"] = result.unitary.data - result.target.data
    row = panel.subplots(1, len(matrices), squeeze=False)[0]
    for axes, (name, matrix) in zip(row, matrices.items(), strict=True):
        largest = abs(matrix).max()
        axes.imshow(_colours(_strongest(matrix) / (largest or 1)), interpolation="nearest")
        axes.set_title(f"{name} (full colour: {largest:.2g})", fontsize="medium")
        _label_states(axes, result.num_qubits)
        if result.num_qubits <= 2:
            places = 2 + (largest < 0.2) + (largest < 0.02)
            for (output, column), element in np.ndenumerate(matrix):
                text = f"{abs(element):.{places}f}"
                axes.text(column, output, text, ha="center", va="center", fontsize=8)
    row[0].set_ylabel("output")
    bar = panel.colorbar(_PHASES, ax=row, label="phase", shrink=0.8)
    bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])


def _strongest(matrix: np.ndarray) -> np.ndarray:
    """Keep the largest element of each block of a matrix that has more than there are pixels."""
    size = min(len(matrix), _MOST_PIXELS)
    step = len(matrix) // size
    blocks = matrix.reshape(size, step, size, step).swapaxes(1, 2).reshape(size, size, -1)
    return np.take_along_axis(blocks, abs(blocks).argmax(axis=2)[..., None], axis=2)[..., 0]


def _colours(matrix: np.ndarray) -> np.ndarray:
    """Return the hue of each element's phase, fading to white with its modulus."""
    return 1 - 0.8 * abs(matrix)[..., None] * (1 - _PHASES.to_rgba(np.angle(matrix))[..., :3])


def _label_states(axes: Axes, num_qubits: int) -> None:
    dimension = 2**num_qubits
    states = np.arange(0, dimension, 1 if num_qubits <= 4 else dimension // 4)
    places = states * min(dimension, _MOST_PIXELS) // dimension
    names = [f"{state:0{num_qubits}b}" for state in states]
    size = 9 if num_qubits < 4 else 6
    axes.set_xticks(places, names, fontsize=size, rotation=90 * (num_qubits > 2))
    axes.set_yticks(places, names, fontsize=size)
    axes.set_xlabel("input")


def _draw_growth(panel: SubFigure, growth: Sequence[Growth]) -> None:
    row = panel.subplots(1, len(growth), sharey=True, squeeze=False)[0]
    for axes, term in zip(row, growth, strict=True):
        axes.plot(1e3 * term.fitted, color=_SIGNIFICANT, label="joint fit")
        measured, bars = 1e3 * term.measured, 1.96e3 * term.deviations
        axes.errorbar(term.depths, measured, bars, fmt="ko", markersize=4, label="each depth alone")
        axes.axhline(0, color="k", linewidth=0.6)
        axes.set(title=term.label, xlabel="repetitions")
    row[0].set_ylabel("accumulated h (mrad)")
    row[0].legend(fontsize="small")
