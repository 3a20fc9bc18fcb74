"""``python -m qiskit_unitary_recon``."""

from .cli import main

raise SystemExit(main())
