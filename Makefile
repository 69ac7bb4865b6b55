# Needs only make and Python 3.11 or later. Name another interpreter with `make PYTHON=python3.13 ...`.
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run test lint bench constraints

run: .venv/installed
	@exec $(BIN)/evofolio serve --port $(PORT) --sample $(ARGS)

# Compiling first spares each test process from doing so. Many tests wait on servers, so three fill two cores.
# Idle BLAS threads would spin on those cores, and files ordered by their count of tests would leave the slowest to the end.
test: .venv/installed-test
	@$(BIN)/python -c 'from optimiser.warmup import warm_up; warm_up(print)'
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

# The tables of docs/performance.md, in about half an hour. ARGS runs only the peers' parts that it names.
BENCHMARKS := peers $(if $(ARGS),,desk mandates factor_models scale service start studies accounts many_jobs)
bench: .venv/installed-bench
	for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name $(ARGS) || exit; done

# Pins any new dependency and keeps the other pins; ARGS=--upgrade moves them all. Needs uv.
UV ?= uv
constraints:
	$(UV) pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command 'make constraints' --output-file constraints.txt $(ARGS)

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "evofolio needs Python 3.11 or later, and none is on the PATH."; exit 1; }
	@test "$$(uname -sm)" != "Darwin x86_64" || \
		{ echo "numba has no wheel for Intel Macs. Use docker-compose.yml, or on Apple silicon leave Rosetta."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing evofolio into .venv; the first time takes a minute or two."
	@$(INSTALL) --editable .
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing evofolio and its $* tools into .venv; the first time takes a minute or two."
	@$(INSTALL) --editable '.[$*]'
	@touch $@ .venv/installed
