PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
# Small cases spend most of their time compiling, and this halves it.
UNOPTIMISED := XLA_FLAGS="--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true"

.PHONY: demo test verify bench validation lint

demo: $(READY)
	$(BIN)/python -m experiments.run trial.toml

test: $(READY)
	$(UNOPTIMISED) $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

verify: $(READY)
	$(UNOPTIMISED) $(BIN)/pytest -m "verify and not optimised" --numprocesses 2 --dist worksteal
	$(BIN)/pytest -m "verify and optimised" --numprocesses 2 --dist loadgroup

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
