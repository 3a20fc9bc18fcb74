"""The text that a survey prints as."""

from dataclasses import replace

from ..tables import Table
from ..text import bullets, paragraphs, table_lines
from .overview import UNITS, Overview, advice, cautions, headline, pair_table, reason_table, title

MOST_ROWS = 20
_NOISIEST = 5
_MOST_WARNINGS = 8


def main_tables(survey: Overview) -> list[Table]:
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


def first_cautions(survey: Overview) -> list[str]:
    """Return as many warnings as can be read at a glance."""
    sentences = cautions(survey)
    more = len(sentences) - _MOST_WARNINGS
    return sentences[:_MOST_WARNINGS] + [f"{more:,} more are in the pairs' results."] * (more > 0)


def format_survey(survey: Overview) -> str:
    """Return the verdict, the worst pairs, and what went wrong."""
    failed = reason_table("Pairs with no usable result", survey.unusable)
    return paragraphs(
        [title(survey), headline(survey), *bullets(advice(survey), "> ")],
        *map(table_lines, main_tables(survey)),
        bullets([UNITS], "") if survey.good else [],
        table_lines(replace(failed, rows=failed.rows[:MOST_ROWS]), wrap=True),
        bullets(first_cautions(survey), "! "),
    )
