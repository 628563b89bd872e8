PYTHON ?= python3
PYTHONS ?= $(PYTHON)
VENV ?= .venv
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := $(VENV)/$(SCRIPTS)
LOWEST := .venv-lowest

# pip compiles no bytecode here, so Python must be free to cache what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint slow snippets notebooks docs pictures benchmarks dist installs lowest

demo: $(VENV)/has-base
	$(BIN)/python scripts/demo.py

test: $(VENV)/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(ONLY)

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

slow: $(VENV)/has-test $(VENV)/has-examples
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m slow tests

# `make snippets SHORT=1` does not wait for the runs to settle.
snippets: $(VENV)/has-test $(VENV)/has-examples
	BGM_SHORT_SNIPPETS=$(SHORT) $(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m snippets tests/test_docs.py

# `make notebooks ARGS=--save` also stores the outputs.
notebooks: $(VENV)/has-dev $(VENV)/has-examples
	$(BIN)/python scripts/run_notebooks.py $(ARGS)

# Any warning is an error. The site opens at build/html/index.html.
docs: $(VENV)/has-docs
	rm -rf build/html build/doctrees docs/generated
	$(BIN)/python -m sphinx -q -W --keep-going -c docs -d build/doctrees . build/html

# `make pictures ARGS=mcar` draws one.
pictures: $(VENV)/has-examples
	$(BIN)/python scripts/make_pictures.py $(ARGS)

# `make benchmarks ARGS=--list` names the studies.
benchmarks: $(VENV)/has-benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

# The wheel is built from the source package. setuptools would reuse an earlier list of files.
dist: $(VENV)/has-dev
	rm -rf dist *.egg-info/SOURCES.txt
	$(BIN)/python -m build --quiet

# `make installs PYTHONS="python3.11 python3.12 python3.13"` tries several.
installs: dist
	$(BIN)/python scripts/check_packages.py $(PYTHONS)

# The lowest versions that pyproject.toml allows have wheels for Python 3.11.
lowest: $(LOWEST)/has-lowest
	$(LOWEST)/$(SCRIPTS)/python scripts/check_install.py

$(LOWEST)/has-lowest: pyproject.toml scripts/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) scripts/lowest_versions.py > $(LOWEST)/lowest.txt
	$(LOWEST)/$(SCRIPTS)/python -m pip install --quiet --no-compile --constraint $(LOWEST)/lowest.txt --editable .
	@touch $@

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11+ is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable "$(if $(filter base,$*),.,.[$*])"
	@touch $@
