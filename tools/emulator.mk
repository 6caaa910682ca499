# The emulated Pico. Its parts are fetched or built once, and kept outside the checkout.
DUOBOOST_CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/duoboost
export DUOBOOST_CACHE

.PHONY: emulator test-emulator

emulator: $(READY)
	tools/fetch-emulator $(BIN)/python "$(DUOBOOST_CACHE)"

test-emulator: emulator
	tools/require qemu-xtensa:qemu-user
	$(BIN)/pytest -m "emulator and not thorough" -n 2 --dist worksteal tests/emulator

bench bench-long: emulator
