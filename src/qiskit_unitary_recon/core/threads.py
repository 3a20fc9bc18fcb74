"""Keeping BLAS to one thread where more only get in each other's way."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_SERIAL_QUBITS = 8
_lock = threading.RLock()
_controller = cache(ThreadpoolController)


@contextmanager
def blas_threads_for(num_qubits: int) -> Iterator[None]:
    """Limit BLAS while small matrices are worked on.

    NumPy and SciPy each bring a pool whose idle threads spin, so alternating between them on
    small matrices is several times slower than one thread. The lock keeps two analyses from
    restoring each other's limit.
    """
    if num_qubits > _SERIAL_QUBITS:
        yield
        return
    with _lock, _controller().limit(limits=1, user_api="blas"):
        yield
