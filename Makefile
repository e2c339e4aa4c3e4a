PYTHON ?= python3
BIN := .venv/bin
PYTEST := pytest -q -n 2 --dist loadfile

.PHONY: reproduce docs test test-slow test-pages test-all test-fresh test-oldest lint bench recent-python

reproduce: .venv/installed
	$(BIN)/pollsim reproduce --out reproduction $(ARGS)

docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site . build/docs

test: lint
	$(BIN)/$(PYTEST) -m 'not slow' $(ARGS)

test-slow: .venv/installed-dev
	$(BIN)/$(PYTEST) -m slow $(ARGS)

# The reports, in a real browser. Chromium must be installed.
test-pages: .venv/installed-pages
	$(BIN)/$(PYTEST) tests/pages $(ARGS)

test-all: lint
	$(BIN)/$(PYTEST) $(ARGS)

# The property tests, on other examples than the usual ones. SEED=... repeats an earlier run.
SEED = $(shell $(BIN)/python -c 'import random; print(random.randrange(2**32))')
test-fresh: .venv/installed-dev
	$(BIN)/$(PYTEST) -m hypothesis --hypothesis-seed=$(SEED) $(ARGS)

# All tests, on the lowest version of each dependency that pyproject.toml allows.
test-oldest: .venv-oldest/installed
	.venv-oldest/bin/$(PYTEST) $(ARGS)

.venv-oldest/installed: pyproject.toml | recent-python
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) .ci/oldest.py > .venv-oldest/pins.txt
	.venv-oldest/bin/pip install --quiet -r .venv-oldest/pins.txt hypothesis ipykernel nbclient pytest pytest-xdist -e .
	touch $@

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed .venv-line/installed build/release-0.2.0
	$(BIN)/python benchmarks/speed.py .venv-line/bin/python
	$(BIN)/python benchmarks/precision.py .venv-line/bin/python
	$(BIN)/python benchmarks/commands.py build/release-0.2.0
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/resources.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/large_logs.py

# The earlier release, to compare with. It needs a clone with its history.
build/release-0.2.0: | .venv/installed
	mkdir -p build/source-0.2.0
	git archive 7b60d05 | tar -x -C build/source-0.2.0
	$(BIN)/pip install --quiet --no-deps --target $@ build/source-0.2.0

# LINE pins an old pandas, so it gets an environment of its own.
.venv-line/installed:
	$(PYTHON) -m venv .venv-line
	.venv-line/bin/pip install --quiet line-solver==3.0.8
	touch $@

IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'

recent-python:
	@$(PYTHON) $(IS_RECENT) || \
		{ echo "pollsim needs Python 3.11 or later; try: make PYTHON=python3.11" >&2; exit 1; }

# A .venv that is missing, broken or too old is made afresh.
ifneq ($(shell $(BIN)/python $(IS_RECENT) 2>/dev/null && echo usable),usable)
.PHONY: .venv/pyvenv.cfg
.venv/pyvenv.cfg: recent-python
	$(PYTHON) -m venv --clear .venv
endif

.venv/installed: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable '.[dev,cluster,parquet]'
	touch $@ .venv/installed

.venv/installed-docs .venv/installed-pages: .venv/installed-%: .venv/installed-dev
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
