PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist loadfile
# uv installs these many times faster than pip, which is the fallback where only pip is set up.
DEV := --quiet --constraint constraints.txt --editable ".[dev]"

.PHONY: demo test test-slow lint lowest benchmark

demo: .venv/.installed
	$(BIN)/projection demo --out reports/demo --force

test: .venv/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/.installed-dev
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[cluster]"
	$(PYTEST) -m slow

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The demo, installed from a wheel beside the oldest version of each library that pyproject.toml allows.
lowest: .venv/.installed-dev
	$(BIN)/python scripts/run_lowest.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv
	$(BIN)/uv pip install --python $(BIN)/python $(DEV) || $(BIN)/python -m pip install --no-compile $(DEV)
	touch $@

# The peers are optional, and skipped if absent: see docs/speed.md.
benchmark: .venv/.installed
	$(BIN)/python benchmarks/mortality.py
	$(BIN)/python benchmarks/panel.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/studies.py
