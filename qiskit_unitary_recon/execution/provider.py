"""Any other provider's device, or a lab's own, through ``BackendV2.run``."""

import warnings
from collections.abc import Mapping
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from .place import Place
from .results import remember_circuits


class Provider(Place):
    """Asks the backend for nothing but counts, and returns its own jobs without waiting."""

    takes = frozenset({"seed_simulator"})

    def __init__(
        self, backend: BackendV2, options: Mapping[str, Any], own: Mapping[str, Any] | None = None
    ) -> None:
        """``own`` holds options of the provider, which ``run`` gets as they are."""
        super().__init__(backend, options)
        self._run = backend.run
        self._options = {**(own or {}), **({"memory": True} if self._memory else {})}

    def submit(self, circuits: list[QuantumCircuit], shots: int) -> Any:
        job = self._start(circuits, shots)
        remember_circuits(job, circuits)
        return job

    def _start(self, circuits: list[QuantumCircuit], shots: int) -> Any:
        if (seed := self._next_seed()) is not None:
            # Backends need not declare their options, so only trying shows whether it takes one.
            try:
                return self._run(circuits, shots=shots, seed_simulator=seed, **self._options)
            except Exception as error:
                if "seed_simulator" not in str(error):
                    raise
            warnings.warn("The backend takes no seed_simulator, so it runs unseeded.", stacklevel=2)
            self._seeds = None
        return self._run(circuits, shots=shots, **self._options)
