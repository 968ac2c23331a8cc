# Each target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint

demo: $(VENV)/base
	$(BIN)/yt-cosmocr demo

# Kernels are compiled once first, so that the workers do not each do it.
test: $(VENV)/test
	$(BIN)/python -m pytest -q tests/cli -k config_file
	$(BIN)/python -m pytest -n auto --dist loadgroup $(ARGS)

lint: $(VENV)/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/test $(VENV)/lint: $(VENV)/base
	$(BIN)/python -m pip install --quiet -e '.[$(@F)]'
	touch $@
