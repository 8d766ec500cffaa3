# Each target sets up what it needs in its own virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs pictures bench studies wheel

demo: $(VENV)/.has-plot
	$(BIN)/xboot demo --overwrite

# One process for each core, so the numerical libraries must not start threads of their own.
# The tests start many more, each of which would take a second longer without Python's bytecode.
test: $(VENV)/.has-test
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --fail-on-warning --quiet docs docs/_build

DATA ?= ../shared/data
pictures: $(VENV)/.has-plot
	$(BIN)/python docs/make_pictures.py $(DATA)

bench: $(VENV)/.has-bench wheel
	$(BIN)/python -m benchmarks

studies: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks studies

wheel: $(VENV)/.has-wheel
	$(BIN)/python tools/make_wheel.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
