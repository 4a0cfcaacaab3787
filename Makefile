# Each target sets up what it needs in .venv. Python 3.11 or newer is the only prerequisite.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs figures benchmarks

demo: .venv/runtime
	$(BIN)/amfnet demo -o demo

# A process for each core, with one thread each. A file's tests stay together, as they share fixtures.
test: lint
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 \
		$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadfile --durations 15

lint: .venv/everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: .venv/docs
	PATH="$(BIN):$$PATH" mkdocs build

figures: .venv/runtime
	$(BIN)/python docs/tools/run_examples.py --figures

benchmarks: .venv/everything
	$(BIN)/python -m benchmarks

.venv/runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/docs: .venv/runtime
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@

# torch is pinned, and comes first, so that no other package chooses a build for it.
.venv/everything: .venv/runtime
	$(BIN)/pip install --quiet torch==2.13.0
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@
