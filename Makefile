# Each target sets up what it needs in .venv. Python 3.11 or newer is the only prerequisite.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmarks

demo: .venv/runtime
	$(BIN)/amfnet demo -o demo

test: lint
	$(BIN)/pytest

lint: .venv/everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

benchmarks: .venv/everything
	$(BIN)/python -m benchmarks

.venv/runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

# torch is pinned, and comes first, so that no other package chooses a build for it.
.venv/everything: .venv/runtime
	$(BIN)/pip install --quiet torch==2.13.0
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@
