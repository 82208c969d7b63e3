PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraint requirements.lock

# The tests start kpd many times, and each start would compile it anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test lint hooks docs benchmarks lock

demo: .venv/installed
	$(BIN)/kpd run examples/submissions --as-of 2026-10-01

quick: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile -rs

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

hooks: .venv/installed-dev
	$(BIN)/pre-commit install

docs: .venv/installed-dev
	$(BIN)/python -m tools.reference

benchmarks: .venv/installed-dev
	$(BIN)/python -m benchmarks

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras --group dev pyproject.toml -o requirements.lock

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/installed: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable '.[dask]' --group dev
	touch $@ .venv/installed
