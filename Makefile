PYTHON ?= python3
VENV ?= .venv
SIZE ?= standard
SLOW ?= slow
BIN := $(VENV)/bin
PYTEST := pytest -n 2 --dist loadfile

.PHONY: demo test test-slow test-generic test-lowest lint docs benchmarks

demo: $(VENV)/.runtime
	$(BIN)/xcompound demo

test: $(VENV)/.dev
	$(BIN)/$(PYTEST)

test-slow: $(VENV)/.dev
	$(BIN)/$(PYTEST) -m '$(SLOW)' --dist load

test-generic: $(VENV)/.dev
	NUMBA_CPU_NAME=generic $(BIN)/$(PYTEST)

test-lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable '.[test]'
	.venv-lowest/bin/$(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site

benchmarks: $(VENV)/.dev
	$(BIN)/python -m benchmarks --size $(SIZE)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
