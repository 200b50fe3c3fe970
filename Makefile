# Needs only Python 3.11 or later, make and pip. For another interpreter: make test PYTHON=python3.13 VENV=.venv-3.13
PYTHON ?= python3
VENV ?= .venv
MARKS ?= long
BIN := $(VENV)/bin

.PHONY: demo test long studies examples notebooks docs figures lint bench

demo: $(VENV)/.installed
	$(BIN)/recapture fit medfly --model settling --seed 1 --out demo-output/paper
	$(BIN)/recapture fit medfly --model auto --seed 1 --out demo-output
	@echo "\nThe paper's own model, settling, is in demo-output/paper/report.html. The chosen one is in demo-output/report.html."

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n 2 --dist loadgroup

long: $(VENV)/.installed-test $(VENV)/.installed-notebooks
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m '$(MARKS)'

studies: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n 2 -m study -rP

examples: $(VENV)/.installed-test $(VENV)/.installed-notebooks
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m example

bench: $(VENV)/.installed-test
	$(BIN)/python -m benchmarks

notebooks: $(VENV)/.installed-notebooks
	$(BIN)/jupyter execute --inplace notebooks/*.ipynb

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . site

figures: $(VENV)/.installed
	$(BIN)/python docs/tools/reference.py
	$(BIN)/python docs/tools/figures.py

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("recapture needs Python 3.11 or later. Try: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(INSTALL) --editable '.[$*]'
	@touch $@
