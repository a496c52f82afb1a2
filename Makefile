# make demo    run the quickstart
# make test    run the tests
# make lint    run ruff, mypy and the import-layer check
# Each first makes .venv and installs what it needs.

PYTHON ?= python3
# pip takes PyTorch's CPU build where one of its sources offers it. To add such a source: make demo TORCH_INDEX=<url>
TORCH_INDEX ?=

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --constraint constraints.txt

.PHONY: demo test lint

demo: .venv/.installed
	$(BIN)/icr run configs/quickstart.yaml
	@echo
	@echo 'To put icr on your PATH: source $(BIN)/activate'

test: .venv/.installed-dev
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(if $(TORCH_INDEX),$(INSTALL) --no-deps --index-url "$(TORCH_INDEX)" torch)
	$(INSTALL) --editable .
	touch $@

.venv/.installed-dev: .venv/.installed
	$(INSTALL) --editable ".[dev]"
	touch $@
