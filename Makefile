PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test verify bench validation lint

demo: $(READY)
	$(BIN)/python -m experiments.run trial.toml

test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

verify: $(READY)
	$(BIN)/pytest -m verify --numprocesses 2

bench: $(READY)
	$(BIN)/python -m benchmarks.run

validation: $(READY)
	rm -rf runs/validation
	$(BIN)/python -m validation.compare

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
