"""Every example in the README and the manual runs."""

import re
import shlex
from pathlib import Path

import pytest
import qiskit_ibm_runtime
from helpers import CX
from ibm_service import StandInService
from qiskit import qasm2

from qiskit_unitary_recon.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"```(python|console)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_the_examples(page, in_tmp_path, monkeypatch):
    service = StandInService(in_tmp_path)
    service.names.append("ibm_fez")
    monkeypatch.setattr(qiskit_ibm_runtime, "QiskitRuntimeService", lambda: service)
    Path("gate.qasm").write_text(qasm2.dumps(CX))
    namespace = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, namespace)
        else:
            for line in code.splitlines():
                assert main(shlex.split(line.removeprefix("$ unitary-recon"))) == 0, line


def test_the_readme_example_finds_its_error():
    namespace = {}
    exec(examples(PAGES[0])[0][1], namespace)
    assert namespace["result"].significant_terms == ("ZZ",)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link
