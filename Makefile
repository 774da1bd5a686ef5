# Each target sets up its own virtual environment the first time it runs.
PYTHON ?= python3
STATE ?= examples/entangled.qasm
# Without cached bytecode, every subprocess of a test would compile qhopm again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-slow test-latest-qiskit test-minimum notebook lint check-install

demo: .venv-qiskit/ready
	.venv-qiskit/bin/qhopm estimate $(STATE)

docs: .venv/ready
	.venv/bin/sphinx-build -q -E -W --keep-going docs build/docs
	@echo "The manual is in build/docs/index.html"

# One thread a process: the tests run in parallel, and BLAS threads would only fight them.
PYTEST = OMP_NUM_THREADS=1 $(1)/bin/python -m pytest -q -n 2 --dist worksteal
QUICK = -m "not slow"

test: .venv/ready
	$(call PYTEST,.venv) $(QUICK) tests examples/qhopm-cirq

test-slow: .venv/ready
	$(call PYTEST,.venv) -m slow tests examples/qhopm-cirq

# pennylane-qiskit holds .venv to an older Qiskit than the qiskit extra gets by itself.
test-latest-qiskit: .venv-qiskit/ready
	.venv-qiskit/bin/python -m pip install -q hypothesis pytest pytest-xdist
	$(call PYTEST,.venv-qiskit) $(QUICK) tests/backends_qiskit

# pennylane-qiskit holds Qiskit above its floor, and import-linter rich, so there are two environments.
MINIMUM_TESTS ?= $(QUICK) tests
MINIMUM_QISKIT_TESTS ?= $(QUICK) tests/backends_qiskit tests/front/test_cli.py
test-minimum: .venv-minimum/ready .venv-minimum-qiskit/ready
	$(call PYTEST,.venv-minimum) $(MINIMUM_TESTS)
	$(call PYTEST,.venv-minimum-qiskit) $(MINIMUM_QISKIT_TESTS)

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

.venv-uv/ready:
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/python -m pip install -q uv
	touch $@

# Made anew each time, since uv keeps an installed version that is above its floor.
define at_minimum
	.venv-uv/bin/uv venv -q --clear --python .venv-uv/bin/python $(@D)
	.venv-uv/bin/uv pip install -q --python $(@D) --resolution lowest-direct -r pyproject.toml $(1)
	.venv-uv/bin/uv pip install -q --python $(@D) --no-deps -e .
	touch $@
endef

.venv-minimum/ready: pyproject.toml .venv-uv/ready
	$(call at_minimum,--extra dev)

.venv-minimum-qiskit/ready: pyproject.toml .venv-uv/ready
	$(call at_minimum,--extra qiskit --extra plot "hypothesis>=6.100" "pytest>=8" "pytest-xdist>=3.6")
