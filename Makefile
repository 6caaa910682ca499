ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
# Some images set this, and each of the tests' many processes would then parse the source again.
unexport PYTHONDONTWRITEBYTECODE
READY := .venv/ready
STUBS := .venv/typings/ready

.PHONY: demo test test-gate baseline test-install test-lengthy test-unattended lint compile bench bench-long mutation docs setup clean

demo: $(READY)
	$(BIN)/duoboost hil run reference_steps reference_day input_steps --out out/demo

# The type checker and the compilers each fill about one core.
test: $(READY)
	tools/require ngspice:ngspice libngspice.so.0:libngspice0 chromium:chromium \
		mosquitto:mosquitto openssl:openssl gcc:gcc
	$(MAKE) --no-print-directory -j 2 lint compile
	$(BIN)/pytest -n auto --dist worksteal -m "not (lengthy or emulator or packaging)"

compile: $(READY)
	$(BIN)/python -m tools.compile_ahead

# Every figure of these scenarios is held to tests/baseline.toml. `make baseline` accepts a change.
GATED := input_steps input_steps_both load_steps soft_start reference_steps reference_load_steps \
	reference_wrong_inductor battery_48_steps drive_311_steps en50530_static dim_light \
	turbulent_wind reference_day
RUN_GATED := rm -rf out/gate && $(BIN)/duoboost hil run $(GATED) --target python --out out/gate

test-gate: $(READY)
	$(RUN_GATED)
	$(BIN)/duoboost hil compare tests/baseline.toml out/gate --out out/gate

baseline: $(READY)
	$(RUN_GATED)
	$(BIN)/duoboost hil accept out/gate tests/baseline.toml

test-lengthy: $(READY)
	tools/require gcc:gcc avr-gcc:gcc-avr /usr/lib/avr/include:avr-libc \
		/usr/share/arduino/hardware/arduino/avr:arduino-core-avr /usr/include/simavr:libsimavr-dev
	$(BIN)/pytest -n auto --dist worksteal -m lengthy

test-install: $(READY)
	$(BIN)/pytest -m packaging -n 2 tests/test_install.py

test-unattended: $(READY)
	$(BIN)/python -m bench.unattended --short

lint: $(READY) $(STUBS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/pyright
	$(BIN)/pyright -p firmware

# Both write docs/reference/results.md. `make bench ONLY="hil_speed wind"` runs those modules alone.
bench bench-long: $(READY)
	tools/require ngspice:ngspice libngspice.so.0:libngspice0 qemu-xtensa:qemu-user gcc:gcc
	$(BIN)/python -m tools.compile_ahead
	$(BIN)/python -m bench $(if $(filter bench-long,$@),--long) $(ONLY)

mutation: $(READY)
	$(BIN)/python -m tools.mutation $(ARGS)

docs: $(READY)
	$(BIN)/python -m tools.write_machine_code
	$(BIN)/python -m tools.write_header
	$(BIN)/python light/write_presets.py
	$(BIN)/python -m tools.reference
	$(BIN)/python -m tools.demo_plot
	$(BIN)/python tools/write_package_json.py

setup: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

# Kept apart from site-packages: they replace the standard library's stubs.
$(STUBS): | $(READY)
	$(BIN)/pip install --quiet --upgrade --target .venv/typings 'micropython-rp2-stubs==1.26.*'
	touch $@

clean:
	rm -rf .venv out

-include tools/emulator.mk
