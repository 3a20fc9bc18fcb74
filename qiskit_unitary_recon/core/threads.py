"""Keeping BLAS to one thread, since more only get in each other's way here."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.RLock()
_controller = cache(ThreadpoolController)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Limit BLAS to one thread for a while.

    NumPy and SciPy each bring a pool whose idle threads spin, so alternating between them is up
    to forty times slower than one thread. The lock keeps two analyses from restoring each other's
    limit.
    """
    with _lock, _controller().limit(limits=1, user_api="blas"):
        yield
