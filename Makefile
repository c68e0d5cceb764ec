PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# With worksteal, neighbouring tests stay on one worker, and so share their diagnoses.
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow lint bench

demo: $(VENV)/.base
	$(BIN)/ddd-ref demo --out out/demo

test: $(VENV)/.with-test
	$(PYTEST) -m "not slow"
	@echo 'The studies, cold compiles and other long runs were left out. "make test-slow" runs them.'

test-slow: $(VENV)/.with-test
	$(PYTEST) -m slow

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.with-bench
	$(BIN)/python -m asv_bench.compare --figure out/speed.png

$(VENV)/.base: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ddd-ref needs Python 3.11 or later; set PYTHON")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
