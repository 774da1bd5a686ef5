# Each target sets up its own virtual environment the first time it runs.
PYTHON ?= python3
STATE ?= examples/entangled.qasm

.PHONY: demo test test-slow test-latest-qiskit notebook lint check-install

demo: .venv-qiskit/ready
	.venv-qiskit/bin/qhopm estimate $(STATE)

# One thread a process: the tests run in parallel, and BLAS threads would only fight them.
PYTEST = OMP_NUM_THREADS=1 $(1)/bin/python -m pytest -q -n 2

test: .venv/ready
	$(call PYTEST,.venv) -m "not slow" tests examples/qhopm-cirq

test-slow: .venv/ready
	$(call PYTEST,.venv) -m slow tests

# pennylane-qiskit holds .venv to an older Qiskit than the qiskit extra gets by itself.
test-latest-qiskit: .venv-qiskit/ready
	.venv-qiskit/bin/python -m pip install -q hypothesis pytest pytest-xdist
	$(call PYTEST,.venv-qiskit) tests/backends_qiskit

notebook: .venv/ready
	OMP_NUM_THREADS=1 PATH="$(CURDIR)/.venv/bin:$$PATH" jupyter execute $(if $(SAVE),--inplace) examples/ising.ipynb

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

.venv/ready: pyproject.toml examples/qhopm-cirq/pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install -q -e ".[dev]"
	.venv/bin/python -m pip install -q --no-deps -e examples/qhopm-cirq
	touch $@

.venv-qiskit/ready: pyproject.toml
	$(PYTHON) -m venv .venv-qiskit
	.venv-qiskit/bin/python -m pip install -q -e ".[qiskit]"
	touch $@
