"""The mathematics, on arrays. Nothing here imports Qiskit.

Per-qubit arrays are in label order: index 0 is the leftmost letter, the highest qubit.
"""
