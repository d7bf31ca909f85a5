PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
COMPILE ?= --compile-bytecode
# `desk` and `ranking` need a survey to be named, and `breaks` measures the tests, not the product.
BENCHMARKS := accuracy australia bootstrap coverage daily disclosure influential national stores writing

.PHONY: install demo test test-all lint bench

demo: $(READY)
	$(BIN)/tillroll demo demo

install: $(READY)

test: $(READY) chromium
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

test-all: $(READY) chromium
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	@for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || exit 1; done

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(COMPILE) --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q tillroll deployments flows schemas tasks
	touch $@

# The tests of pages need a browser. Where none can be installed they skip, and say so.
.PHONY: chromium
chromium:
	@command -v chromium >/dev/null || { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -qq -y chromium; } || true
