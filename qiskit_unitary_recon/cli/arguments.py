"""The commands' arguments."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..core.methods import METHODS
from ..reconstruction.correction import KINDS
from ..reconstruction.estimation import ESTIMATORS
from . import commands
from .demo import demo


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"unitary-recon: error: {message} (see {self.prog} --help)\n")


class _Numbers(argparse.Action):
    """Takes ``3 4`` and ``3,4`` alike."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: str | None = None) -> None:
        words = " ".join(values).replace(",", " ").split()
        if not words or not all(word.lstrip("-").isdecimal() for word in words):
            parser.error(f"{option} takes whole numbers, not {' '.join(values)!r}")
        setattr(namespace, self.dest, [int(word) for word in words])


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Each command leaves its function in ``command``."""
    parser = _Parser(
        prog="unitary-recon", description="Find the unitary that a noisy gate applies."
    )
    parser.add_argument("--version", action="version", version=__version__)
    group = parser.add_subparsers(required=True, metavar="{demo,run,collect,analyze}")

    def command(function: Any) -> argparse.ArgumentParser:
        own = group.add_parser(
            function.__name__, help=function.__doc__, description=function.__doc__
        )
        own.set_defaults(command=function)
        return own

    add = command(demo).add_argument
    add("--plot", type=Path, default=Path("unitary-recon-demo.png"), help="where the picture goes")
    add("--seed", type=int, default=1, help="for the simulator")

    run = command(commands.run)
    _add_experiment(run)
    _add_output(run)
    _add_analysis(run)

    collect = command(commands.collect)
    collect.add_argument("jobs", nargs="+", metavar="JOBS", help="a .jobs.json file, or job ids")
    _add_output(collect)
    _add_analysis(collect)

    analyze = command(commands.analyze)
    analyze.add_argument("file", type=Path, metavar="FILE.json")
    analyze.add_argument("--method", choices=METHODS, help="default: what the data was taken for")
    _add_analysis(analyze)
    return parser


def _add_experiment(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("gate", type=Path, metavar="GATE.qasm", help="OpenQASM 2 or 3")
    add("--backend", default="aer", help="aer (noiseless; the default), fake_*, or an IBM device")
    add("--fractional-gates", action="store_true", help="use an IBM device's rx and rzz")
    add("--qubits", nargs="+", action=_Numbers, metavar="Q", help="the physical qubits")
    add("--method", choices=METHODS, default="pure")
    add("--shots", type=int, default=1024, help="for each circuit (default: 1024)")
    add("--repetitions", nargs="+", action=_Numbers, default=[1], metavar="K", help="as in 1 4 16")
    add("--num-settings", type=int, help="for each input, in place of all 3^n")
    add("--no-readout-calibration", action="store_true")
    add("--max-circuits", type=int, help="in one job")
    add("--seed", type=int, help="for the settings, and for a simulator")
    add("--dry-run", action="store_true", help="print the cost, and submit nothing")
    add("--no-wait", action="store_true", help="submit to a device, and collect later")


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, help="for the counts (default: a new file)")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")


def _add_analysis(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--target", default="default", help="a QASM or JSON file of the intended gate, or 'none'")
    add("--estimator", choices=ESTIMATORS, default="likelihood")
    add("--correction", choices=KINDS, help="also print a correction, as OpenQASM")
    add("--plot", type=Path, help="save the figure, as .png, .pdf or .svg")
