# `make demo`, `make test` and `make lint` need only make and Python 3.11 or later.

PYTHON ?= python3
VENV ?= .venv
# What pytest gets, as in: make test TESTS="tests/cli -k resume"
TESTS ?=

PACKAGES := cli dynamics estimation kernels models recordings scenarios
UV = $(VENV)/bin/python -m uv pip

.PHONY: demo test test-lowest lint warm

demo: $(VENV)/.installed
	$(VENV)/bin/python -m contactfilter.cli demo -o demo

test: warm
	OMP_NUM_THREADS=1 $(VENV)/bin/python -m pytest -n auto --maxprocesses 8 --dist worksteal $(TESTS)

# The same tests on the oldest releases that pyproject.toml allows. Not all of those have wheels for a new Python.
test-lowest:
	$(MAKE) VENV=.venv-lowest .venv-lowest/.installed-lowest
	$(MAKE) VENV=.venv-lowest test

# Compiles the kernels once, where each test process would otherwise do so for itself.
warm: $(VENV)/.installed-dev
	$(VENV)/bin/python tests/warm_up.py

# The folders are packages of `contactfilter`, so mypy has to see the checkout under that name.
lint: $(VENV)/.installed-dev
	$(VENV)/bin/python -m ruff check .
	$(VENV)/bin/python -m ruff format --check .
	links=$$(mktemp -d) && trap 'rm -r "$$links"' EXIT && ln -s "$$PWD" "$$links/contactfilter" && \
	MYPYPATH="$$links" $(VENV)/bin/python -m mypy $(PACKAGES:%=-p contactfilter.%)

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	{ echo "contactfilter needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	touch $@

$(VENV)/.installed: pyproject.toml $(VENV)/.created
	$(VENV)/bin/python -m pip install --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml $(VENV)/.created
	$(VENV)/bin/python -m pip install --disable-pip-version-check --editable ".[dev]"
	touch $@ $(VENV)/.installed

# The tools of [dev] have no bounds, so they come second and must fit what is there.
$(VENV)/.installed-lowest: pyproject.toml $(VENV)/.created
	$(VENV)/bin/python -m pip install --disable-pip-version-check uv
	$(UV) install --upgrade --resolution lowest-direct --editable ".[mujoco,dask,testing]"
	$(UV) freeze --exclude-editable > $(VENV)/lowest.txt
	$(UV) install --constraint $(VENV)/lowest.txt --editable ".[dev]"
	touch $@ $(VENV)/.installed $(VENV)/.installed-dev
