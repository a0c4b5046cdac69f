PYTHON ?= python3
VENV ?= .venv
SIZE ?= standard
BENCHMARKS ?=
SLOW ?= slow
NEWEST ?= python3.14
EXTRA ?= test
TESTS ?=
BIN := $(VENV)/bin
PYTEST := pytest -n 2 --dist loadfile
# uv leaves bytecode to the first import. Without it, each process would compile the libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-generic test-lowest test-newest lint docs benchmarks

demo: $(VENV)/.runtime
	$(BIN)/xcompound demo

test: $(VENV)/.dev
	$(BIN)/$(PYTEST)

test-slow: $(VENV)/.dev
	$(BIN)/$(PYTEST) -m '$(SLOW)' --dist worksteal

test-generic: $(VENV)/.dev
	NUMBA_CPU_NAME=generic $(BIN)/$(PYTEST)

test-lowest: $(VENV)/.uv
	$(call test-elsewhere,lowest,$(BIN)/python,lowest-direct)

test-newest: $(VENV)/.uv
	$(call test-elsewhere,newest,$(NEWEST),highest)

# Its name, its Python, and which of the versions that pyproject.toml allows.
define test-elsewhere
$(BIN)/uv venv --quiet --clear --python $(2) .venv-$(1)
$(BIN)/uv pip install --quiet --python .venv-$(1) --resolution $(3) --editable '.[$(EXTRA)]'
.venv-$(1)/bin/$(PYTEST) $(TESTS)
endef

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site

benchmarks: $(VENV)/.dev
	$(BIN)/python -m benchmarks --size $(SIZE) $(BENCHMARKS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	touch $@

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/.uv
	$(BIN)/uv pip install --quiet --python $(VENV) --editable '.[dev]'
	touch $@
