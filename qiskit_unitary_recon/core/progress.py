"""Progress bars that appear only for long work, and only where someone is watching."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_DELAY_SECONDS = 2.0
"""A bar for anything shorter would only flicker."""


def progress(description: str, items: Iterable[Any] | None = None, unit: str = "step") -> tqdm:
    """Return a bar over ``items``, or a counter to ``update`` when there are none."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        items, description, unit=f" {unit}", leave=False, delay=_DELAY_SECONDS, disable=not watched
    )
