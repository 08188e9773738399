# Every target builds .venv itself, and needs only Python 3.11+ and make.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint mutants plots bench lowest

demo: .venv/.core
	$(BIN)/tepsim run bad-update

test: .venv/.test
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

mutants: .venv/.test
	$(BIN)/python tests/mutants/run.py $(ARGS)

plots: .venv/.test
	$(BIN)/python plots/make_logs.py
	$(BIN)/python plots/make.py

bench: .venv/.test .venv/.bench
	cd benchmarks && for script in [a-z]*.py accuracy/[a-z]*.py; do ../$(BIN)/python $$script || exit 1; done

lowest:
	$(PYTHON) tests/lowest_versions.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "tepsim needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.test .venv/.lint .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
