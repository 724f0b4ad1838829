PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
BIN := $(VENV)/bin
READY := $(VENV)/.installed

# uv leaves the libraries uncompiled, so each of the tests' processes would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-all test-lowest lint docs ui

run: $(READY)
	$(BIN)/python run.py $(ARGS)

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test-all: $(READY)
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

# The oldest release of each dependency that pyproject.toml allows. Some have no wheel past 3.11.
test-lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/python -m pytest -n 2 --dist worksteal $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: $(READY)
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	@echo "The manual is at build/site/index.html"

ui: $(READY)
	$(BIN)/python -m grroor.experiment.ui $(ARGS)

# uv is several times quicker, but does not read pip's settings, such as a private index.
$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/python -m uv pip install --quiet --editable ".[dev]" \
		|| $(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/python -m uv pip install --quiet --upgrade --resolution lowest-direct --editable ".[test]"
	touch $@
