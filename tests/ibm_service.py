"""An in-process stand-in for IBM's service. The private names that it needs stay in this file.

Everything on the user's side of the HTTP client is real: the backend, the sampler, the payload's
encoder, the job and the result's decoder.
"""
# ruff: noqa: SLF001

import json
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schema
from qiskit.primitives import BackendSamplerV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import QiskitRuntimeService, RuntimeEncoder
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

INSTANCE = "stand-in"


class Client:
    """Runs payloads on Aer. Its jobs live in ``folder``, so that another process finds them."""

    _instance = INSTANCE

    def __init__(self, fake, folder, simulator):
        self.fake, self.folder, self.simulator = fake, Path(folder), simulator
        self.submitted, self.fetched, self.extra_gates = [], [], []
        self.failing, self.rejected, self.slow = set(), set(), set()
        """The numbers of jobs that end in an error, are not accepted, or answer late."""
        self.before_submit = lambda: None

    def backend_configuration(self, backend_name, **_):
        configuration = self.fake._load_json(self.fake.conf_filename)
        for name in self.extra_gates:
            like = next(
                g for g in configuration["gates"] if g["name"] == {"rx": "x", "rzz": "cz"}[name]
            )
            configuration["gates"].append({**like, "name": name, "parameters": ["theta"]})
            configuration["basis_gates"].append(name)
            configuration["supported_instructions"].append(name)
        return {**configuration, "backend_name": backend_name}

    def backend_properties(self, *_, **__):
        return self.fake._load_json(self.fake.props_filename)

    def backend_status(self, name):
        status = {"operational": True, "status_msg": "active", "pending_jobs": 0}
        return {"backend_name": name, "backend_version": "1.0.0", **status}

    def create_session(self, backend, instance, max_time, mode, **_):
        return {"id": mode}

    def close_session(self, session_id):
        pass

    def program_run(self, backend_name, params, session_id, **_):
        self.before_submit()
        number = len(self.submitted)
        if number in self.rejected:
            raise RequestsApiError("The usage limit has been reached", 403)
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
        payload = json.dumps(params, cls=RuntimeEncoder)
        model = converter.model.model_validate_json(payload)
        program, options = converter.decoder(model)
        circuits = [item.circuit for item in program.items]
        self.submitted.append(
            SimpleNamespace(
                circuits=circuits, shots=program.shots, session=session_id, options=options
            )
        )
        job = {"id": f"job{number}", "backend": backend_name, "program": {"id": "executor"}}
        if number in self.failing:
            job |= {"state": {"status": "Failed", "reason": "The fridge warmed up"}, "result": ""}
        else:
            result = self._execute(circuits, program.shots, model.quantum_program, number)
            job |= {"state": {"status": "Completed"}, "result": result}
        (self.folder / job["id"]).write_text(json.dumps(job))
        return job

    def _execute(self, circuits, shots, program, number):
        sampler = BackendSamplerV2(backend=self.simulator, options={"seed_simulator": number << 20})
        items = [
            {
                "results": {
                    name: CompressedTensorModel.from_numpy(
                        np.ascontiguousarray(bits.to_bool_array(order="little"))
                    )
                    for name, bits in result.data.items()
                },
                "metadata": {},
            }
            for result in sampler.run(circuits, shots=shots).result()
        ]
        return schema.QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=program.passthrough_data,
            semantic_role=program.semantic_role,
        ).model_dump_json()

    def job_get(self, job_id, **_):
        if not (self.folder / job_id).exists():
            raise RequestsApiError("No such job", 404)
        return json.loads((self.folder / job_id).read_text())

    def job_results(self, job_id):
        if int(job_id.removeprefix("job")) in self.slow:
            time.sleep(0.5)
        self.fetched.append(job_id)
        return self.job_get(job_id)["result"]

    def job_metadata(self, job_id):
        return {}


class StandInService(QiskitRuntimeService):
    """Serves one fake device under its ``names``. It never calls the constructor, which dials."""

    def __init__(self, folder, fake=None, simulator=None):
        self.client = Client(fake or FakeManilaV2(), folder, simulator or AerSimulator())
        self._active_api_client, self._api_clients = self.client, {INSTANCE: self.client}
        self._channel, self._instance_auto = "ibm_quantum_platform", True
        self._backend_configs, self._backends_info_per_instance = {}, {}
        self._backend_instance_groups, self.names = [], ["ibm_standin"]

    def _resolve_cloud_instances(self, instance):
        return [(INSTANCE, [(name, False) for name in self.names])]

    def _check_instance_usage(self):
        pass

    def __repr__(self):
        return "<StandInService>"
