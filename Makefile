PYTHON ?= python3
BIN := .venv/bin
PEERS := tests/interop
# Only slow tests use these, and each has its own versions of packages that the other peers use too.
SLOW_PEERS := $(PEERS)/credo/node_modules/installed $(PEERS)/sphereon/node_modules/installed
PYTEST := $(BIN)/pytest $(if $(ARGS),,-n 3 --dist loadfile --no-loadscope-reorder)

.PHONY: run test test-slow test-all lint format fuzz bench pins

run: .venv/installed
	$(BIN)/veraid-authority sandbox $(ARGS)

test-all: test test-slow

ifdef ARGS
# Everything that ARGS selects runs, slow or not, on both databases.
test: .venv/installed-for-tests $(PEERS)/node_modules/installed $(SLOW_PEERS)
	$(PYTEST) $(ARGS)
	$(PYTEST) --database postgresql $(ARGS)

test-slow: test
else
test: .venv/installed-for-tests $(PEERS)/node_modules/installed
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-for-tests $(PEERS)/node_modules/installed $(SLOW_PEERS)
	$(PYTEST) -m slow
	$(PYTEST) --database postgresql
endif

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/django-admin makemigrations --check --dry-run --pythonpath . --settings tests.settings

format: .venv/installed-for-tests
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

fuzz: .venv/installed-for-fuzzing
	$(BIN)/python -m tests.fuzz $(ARGS)

bench: .venv/installed-for-tests $(PEERS)/node_modules/installed
	$(BIN)/python -m tests.benchmarks $(ARGS)

# Needs uv. Add ARGS=--upgrade to move to the newest releases.
COMPILE := uv pip compile pyproject.toml -q --universal --python-version 3.11 --no-header --no-annotate
pins:
	$(COMPILE) $(ARGS) -o requirements.txt
	$(COMPILE) $(ARGS) --extra dev -c requirements.txt -o tests/requirements.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -r requirements.txt
	$(BIN)/pip install -q --no-deps -e .
	touch $@

.venv/installed-for-tests: tests/requirements.txt .venv/installed
	$(BIN)/pip install -q -r tests/requirements.txt
	touch $@

# Apart from the rest, since atheris is built for few platforms.
.venv/installed-for-fuzzing: tests/fuzz/requirements.txt .venv/installed-for-tests
	$(BIN)/pip install -q -r tests/fuzz/requirements.txt
	touch $@

# Without npm, the tests that need these skip and say so.
%/node_modules/installed: %/package-lock.json
	if command -v npm >/dev/null; then \
		cd $* && npm ci --ignore-scripts --no-audit --no-fund && touch node_modules/installed; \
	fi
