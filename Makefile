PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint slow notebooks

demo: $(VENV)/has-base
	$(BIN)/python scripts/demo.py

test: $(VENV)/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

slow: $(VENV)/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m slow tests

# `make notebooks ARGS=--save` also stores the outputs.
notebooks: $(VENV)/has-dev $(VENV)/has-examples
	$(BIN)/python scripts/run_notebooks.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11+ is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable "$(if $(filter base,$*),.,.[$*])"
	@touch $@
