"""The paper's scaling laws for channel uses (section V), without constants."""


def channel_uses(method: str, num_qubits: int, output_rank: int) -> int:
    """Return M = n_out r^2 d^2, or the paper's separate law for process tomography."""
    dimension = 2**num_qubits
    if method in ("mixed", "compressed_choi"):
        return dimension**4
    if method == "process_tomography":
        return num_qubits * dimension**4
    if method == "choi":
        variant = "compressed_choi" if output_rank == 1 else "process_tomography"
        return channel_uses(variant, num_qubits, output_rank)
    outputs = 3 * dimension if method == "balanced" else dimension
    return outputs * output_rank**2 * dimension**2
