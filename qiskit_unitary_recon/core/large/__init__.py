"""The likelihood on state vectors, for any number of qubits."""
