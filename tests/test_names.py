"""A name means one thing."""

import ast
from collections import Counter
from pathlib import Path

import qiskit_unitary_recon


def type_names(path):
    """Yield the classes and aliases of a module, which are written like ``LayerSetting``."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Name):
            yield from [target.id] * target.id[1:2].islower()


def test_no_two_modules_share_the_name_of_a_type():
    paths = Path(qiskit_unitary_recon.__file__).parent.rglob("*.py")
    names = Counter(name for path in paths for name in type_names(path) if name[0].isupper())
    assert {"Reconstruction", "Pair"} <= names.keys()
    assert [name for name, number in names.items() if number > 1] == []
