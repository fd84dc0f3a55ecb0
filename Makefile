# Each target sets up what it needs in .venv. Python 3.11 or later is required.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The tested versions are for Python 3.11; on a later one pip chooses.
PINS = $$($(BIN)/python -c "import sys; print('-c constraints.txt' * (sys.version_info < (3, 12)))")
# Neighbouring tests share compiled code, so each worker takes a run of them, and then helps the other.
WORKERS = -n 2 --dist worksteal
UNOPTIMISED_PYTEST = XLA_FLAGS="$$($(BIN)/python .ci/compiler_flags.py)" \
	$(BIN)/python -m pytest $(WORKERS)
LIGHTLY_OPTIMISED_PYTEST = PATH="$(abspath $(BIN)):$$PATH" \
	XLA_FLAGS="$$($(BIN)/python .ci/compiler_flags.py 1)" $(BIN)/python -m pytest $(WORKERS)
USUAL = -m "not long and not wide"
QUICK_TESTS = tests/numerics tests/compiler tests/distributions/families/test_expressions.py \
	tests/distributions/families/test_own_families.py tests/distributions/families/test_three_ways.py \
	tests/distributions/families/test_scipy_twins.py tests/distributions/families/tfp/test_subclasses.py \
	tests/models/test_model.py tests/models/test_expectation.py tests/models/test_own_reliability.py \
	tests/estimation/estimators/test_own_loss.py tests/posterior/bayes/test_arviz.py \
	tests/studies/fast_path/test_own_families.py tests/studies/test_executables.py \
	tests/studies/test_accelerator_plans.py \
	tests/studies/test_devices.py tests/studies/test_cluster.py \
	tests/io/reading/test_workbook.py tests/cli/test_environment.py \
	tests/project/test_extension_points.py tests/project/test_layout.py

.PHONY: demo docs gpu outputs test test-quick test-long test-on-demand lint install

demo: install
	$(BIN)/ssjax estimate ssjax/datasets/zinc_paired.csv --model normal --paired
	$(BIN)/ssjax reproduce --out reproduction

# Compares a GPU's results with the CPU's, and times both. Where there is an NVIDIA driver, JAX is
# installed for the CUDA that it supports. Without one, the accelerator's plans run on the CPU.
CUDA ?= $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA Version: *\([0-9]*\).*/\1/p')
gpu: install
	$(if $(CUDA),$(BIN)/python -m pip install --quiet $(PINS) --editable ".[cuda$(CUDA)]")
	$(BIN)/python benchmarks/gpu.py

# Most of the tests' time is compilation, so the compiler's optimisations are off unless asked for.
# tests/project/test_claims.py asks, in a process of its own.
test: $(VENV)/.dev
	$(UNOPTIMISED_PYTEST) $(USUAL)

# A little of each layer, and all that leans on JAX's or TFP's internals: for trying a new JAX.
test-quick: $(VENV)/.dev
	$(UNOPTIMISED_PYTEST) $(USUAL) $(QUICK_TESTS)

test-long: $(VENV)/.dev
	$(UNOPTIMISED_PYTEST) -m wide
	$(LIGHTLY_OPTIMISED_PYTEST) -m "long and not on_demand"

test-on-demand: $(VENV)/.dev
	$(LIGHTLY_OPTIMISED_PYTEST) -m on_demand

# The manual as a site, in build/docs. A warning, such as a broken link, is an error.
docs: $(VENV)/.dev
	$(BIN)/python -m sphinx --fail-on-warning --quiet docs build/docs

# Rewrites the output that the manual and the notebooks show, where it is not what they print.
outputs: $(VENV)/.dev
	$(BIN)/python .ci/run_page.py --rewrite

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
