"""The algorithms of Romer, Reich and Koch (arXiv:2507.17648).

`tomography` estimates the output states, `closed_form` reads the unitary off them (sections II and
III), `from_counts` and `from_channel` join the two, and `resources` counts the cost (section V).
"""
