PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
TRACKER_INCLUDE := firmware_model/pvemu_sim/include
RUNTIME := firmware_model/pvemu_sim/boards/runtime
SIM_INCLUDES := -I$(TRACKER_INCLUDE) -I$(RUNTIME)
BUILD_INPUTS := pyproject.toml setup.py $(wildcard csrc/* firmware_model/csrc/* $(TRACKER_INCLUDE)/* $(RUNTIME)/board_state.h)
MUTANTS := build/mutation
MINIMUM := build/minimum
MINIMUM_PIP := $(BIN)/python -m pip --quiet --python $(MINIMUM)/venv/bin/python
C_WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wmissing-prototypes -Werror
# pip leaves this out of an editable install. Where Python may not write, every command would pay.
PRECOMPILE := $(BIN)/python -m compileall -q host firmware_model/pvemu_sim

.PHONY: demo test test-slow test-minimum test-wine lint mutants clean

demo: $(VENV)/.installed
	@$(BIN)/pvemu demo

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal -m "not slow and not wine"

test-slow: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal -m "slow and not wine"

# It builds from a copy, to leave the checkout's own extension modules alone.
test-minimum: $(MINIMUM)/.installed
	rm -rf $(MINIMUM)/source
	mkdir $(MINIMUM)/source
	tar -c --exclude='*.so' --exclude='*.egg-info' --exclude=__pycache__ \
		pyproject.toml setup.py README.md csrc hil_configs host firmware_model | tar -x -C $(MINIMUM)/source
	$(MINIMUM_PIP) install --no-deps --no-build-isolation --force-reinstall $(MINIMUM)/source
	$(MINIMUM)/venv/bin/python -m pytest --numprocesses 3 --dist worksteal -m "not slow" \
		tests/instruments tests/files

test-wine: build/wine/.built
	$(BIN)/python -m pytest -m wine tests/windows

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy firmware_model/csrc/build_ffi.py
	for file in csrc/*.c firmware_model/csrc/*.c $(RUNTIME)/*.c; do \
		$(CC) -std=c99 -O2 $(C_WARNINGS) $(SIM_INCLUDES) -c $$file -o /dev/null || exit 1; \
	done
	for file in $(RUNTIME)/arduino/*.cpp; do \
		$(CXX) -O2 -Wall -Wextra -Werror $(SIM_INCLUDES) -c $$file -o /dev/null || exit 1; \
	done
	for file in $(RUNTIME)/avr/*.c; do \
		$(CC) -O2 $(C_WARNINGS) $(SIM_INCLUDES) -c $$file -o /dev/null || exit 1; \
	done

# mutmut wants the packages under src/, so it works on a copy.
mutants: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --editable ".[mutation]"
	mkdir -p $(MUTANTS)/src
	rm -rf $(MUTANTS)/src/* $(MUTANTS)/tests $(MUTANTS)/mutants
	cp -r host/pvemu firmware_model/pvemu_sim $(MUTANTS)/src
	cp -r tests benchmarks docs hil_configs pyproject.toml $(MUTANTS)
	cd $(MUTANTS) && $(abspath $(BIN))/mutmut run --max-children 4 >mutmut.log
	cd $(MUTANTS) && $(abspath $(BIN))/python $(CURDIR)/benchmarks/mutation_score.py

clean:
	rm -rf $(VENV) build dist *.egg-info host/*.egg-info host/pvemu/model/_native.*
	rm -f firmware_model/pvemu_sim/_native.*

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(PRECOMPILE)
	@touch $@

$(VENV)/.installed-dev: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	$(PRECOMPILE)
	@touch $@ $(VENV)/.installed

$(MINIMUM)/.installed: pyproject.toml .ci/minimum_versions.py | $(VENV)/.installed-dev
	$(BIN)/python -m venv --clear --without-pip $(MINIMUM)/venv
	$(BIN)/python .ci/minimum_versions.py >$(MINIMUM)/pins.txt
	$(MINIMUM_PIP) install --no-compile -r $(MINIMUM)/pins.txt hypothesis mpmath pysunspec2 pytest pytest-xdist
	@touch $@

build/wine/.built: $(BUILD_INPUTS) .ci/minimum_versions.py $(wildcard .ci/wine/*) | $(VENV)/.installed-dev
	$(BIN)/python .ci/wine/build.py
	@touch $@
