# Each target sets up what it needs in .venv. ARGS passes options to pytest.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest -n auto --dist loadgroup
OLDEST = build/oldest

.PHONY: demo test validate lint docs oldest kernels

demo: $(VENV)/base
	$(BIN)/yt-cosmocr demo

test: $(VENV)/test kernels
	$(PYTEST) -m 'not validation' $(ARGS)

# The long runs: real simulations, MPI, the recipes, and the slower cases of other tests.
validate: $(VENV)/test kernels
	$(PYTEST) -m validation $(ARGS)

lint: $(VENV)/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual, in build/html. A recipe is run again only if its script has changed.
docs: $(VENV)/docs
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env -d build/doctrees docs build/html

# A short job with each dependency at its lower bound, in an environment of its own.
oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python tools/oldest_versions.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet -c $(OLDEST)/constraints.txt -e '.[test,mpi]' mpich
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(OLDEST)/bin/python -m pytest -q \
		tests/test_docstrings.py tests/store/test_format.py tests/store/test_file_systems.py \
		tests/parallel/test_parallel.py::test_an_error_on_one_process_ends_all_with_its_message

# A short run compiles the kernels once, so that the workers of pytest do not each do it.
kernels: $(VENV)/base
	$(BIN)/python -c 'import yt_cosmocr as cr; cr.evolve(cr.sample_series().outputs[-2:])'

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/test $(VENV)/lint $(VENV)/docs: $(VENV)/base
	$(BIN)/python -m pip install --quiet -e '.[$(@F)]'
	touch $@
