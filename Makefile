PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-all quick lint docs keywords references

demo: $(VENV)/.installed
	$(BIN)/jaxeeg run simulated --method source-only dsan --steps 300

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow'

test-all: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

quick: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 tests/protocols tests/store tests/released tests/test_api.py tests/test_specs.py \
		tests/methods/test_ridge.py tests/evaluation/test_cautions.py tests/deployment/test_stream.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build

references: $(VENV)/.installed
	$(BIN)/python -m jaxeeg.reporting.references > docs/references.md

keywords: $(VENV)/.installed
	$(BIN)/python -m jaxeeg.settings.help > jaxeeg/keywords.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jaxeeg needs Python 3.11 or newer. Name one: make PYTHON=python3.13")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	@touch $@ $(VENV)/.installed
