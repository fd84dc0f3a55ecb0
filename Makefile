# Each target sets up what it needs in .venv. Python 3.11 or later is required.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The tested versions are for Python 3.11; on a later one pip chooses.
PINS = $$($(BIN)/python -c "import sys; print('-c constraints.txt' * (sys.version_info < (3, 12)))")
UNOPTIMISED_PYTEST = XLA_FLAGS="$$($(BIN)/python .ci/compiler_flags.py)" \
	$(BIN)/python -m pytest -n 2 --dist loadfile
USUAL = -m "not long and not wide"
LONG ?= long
QUICK_TESTS = tests/numerics/test_compiling.py tests/numerics/test_purity.py \
	tests/numerics/test_disk_cache.py \
	tests/families/test_scipy_twins.py tests/families/tfp/test_subclasses.py \
	tests/models/test_model.py tests/studies/test_devices.py tests/cli/test_environment.py \
	tests/project/test_extension_points.py tests/project/test_layout.py \
	tests/inference/bayes/test_arviz.py tests/studies/test_cluster.py

.PHONY: demo docs test test-quick test-long lint install

demo: install
	$(BIN)/ssjax estimate ssjax/datasets/zinc_paired.csv --model normal --paired
	$(BIN)/ssjax reproduce --out reproduction

# Most of the tests' time is compilation, so the compiler's optimisations are off unless asked for.
test: $(VENV)/.dev
	$(UNOPTIMISED_PYTEST) $(USUAL)

# A little of each layer, and all that leans on JAX's or TFP's internals: for trying a new JAX.
test-quick: $(VENV)/.dev
	$(UNOPTIMISED_PYTEST) $(USUAL) $(QUICK_TESTS)

test-long: $(VENV)/.dev
	$(UNOPTIMISED_PYTEST) -m wide
	PATH="$(abspath $(BIN)):$$PATH" XLA_FLAGS="$$($(BIN)/python .ci/compiler_flags.py 1)" \
		$(BIN)/python -m pytest -n 2 -m "$(LONG)"

# The manual as a site, in build/docs. A warning, such as a broken link, is an error.
docs: $(VENV)/.dev
	$(BIN)/python -m sphinx --fail-on-warning --quiet docs build/docs

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS) --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS) --editable ".[dev]"
	touch $@
