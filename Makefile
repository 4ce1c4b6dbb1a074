PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test verify bench lint

demo: $(READY)
	$(BIN)/python -m experiments.run trial.toml

test: $(READY)
	$(BIN)/pytest

verify: $(READY)
	$(BIN)/pytest -m verify

bench: $(READY)
	$(BIN)/python -m benchmarks.run

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
