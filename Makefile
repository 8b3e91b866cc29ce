# make demo       builds into .venv and solves an example     make lib         the C library, installed under PREFIX
# make test       the C tests under sanitizers, then pytest    make dist        the sdist and a wheel
# make test-mpi   the mumps backend on 1, 2 and 4 ranks        make lint        ruff, mypy, the layers
# make fuzz       the C entry points, for FUZZ_SECONDS         make warnings    gcc, clang and aarch64, with -Werror
# make test-arm   the C tests for aarch64, under qemu          make test-clients  the suites of Pyomo, cyipopt and others
# make test-installs, make test-oldest: the package as others install it, and with the oldest versions that it allows

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PYTEST := PATH="$(BIN):$$PATH" "$(BIN)/python" -m pytest -q
PARALLEL := $(MAKE) --no-print-directory --silent $(if $(findstring -j,$(MAKEFLAGS)),,-j$(shell getconf _NPROCESSORS_ONLN))
FUZZ_SECONDS ?= 600
PREFIX ?= build/c
VERSION := $(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' sparsenlp/__init__.py)

C_SOURCES := $(shell find csrc -name '*.c')
LIBRARY_SOURCES := $(filter csrc/base/% csrc/linalg/% csrc/library/%,$(C_SOURCES))
C_TESTS := $(patsubst tests/c/%.c,build/sanitized/%,$(wildcard tests/c/test_*.c))
C_FLAGS := -std=gnu11 -Icsrc/include -Icsrc -pthread -MMD -MP -Wall -Wextra -Wshadow -Wstrict-prototypes
OPTIMIZE := -O3 -fno-math-errno -fPIC
SANITIZE := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

.PHONY: demo install test test-python test-c test-arm test-clients test-mpi test-installs test-oldest fuzz lint warnings lib dist clean

demo: install
	"$(BIN)/sparsenlp" demo

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml setup.py $(shell find csrc -type f) $(wildcard sparsenlp/_ext/*.p[xy][xdi])
	test -x "$(BIN)/pip" || $(PYTHON) -m venv $(VENV)
	"$(BIN)/pip" install --quiet --editable .
	touch $@

# One of the extras in pyproject.toml. The package itself is installed by now, so pip only adds to it.
$(VENV)/extra-%: pyproject.toml | $(VENV)/installed
	"$(BIN)/pip" install --quiet 'sparsenlp[$*]'
	touch $@

test: test-c test-python

test-python: install $(VENV)/extra-test
	$(PYTEST)

test-c:
	+@$(PARALLEL) $(C_TESTS) lib
	@set -e; for test in $(C_TESTS); do echo $$test; $$test; done
	build/c/projection | grep -Fx 'point (0, 1, 2), multiplier 1'
	$(CC) examples/c_program/projection.c -o build/c/linked \
	    $$(PKG_CONFIG_PATH="$(PREFIX)/lib/pkgconfig" pkg-config --cflags --libs sparsenlp)
	LD_LIBRARY_PATH="$(PREFIX)/lib" build/c/linked | grep -Fx 'point (0, 1, 2), multiplier 1'

ARM_CC := aarch64-linux-gnu-gcc
ARM_TESTS := $(filter-out %/test_fuzz,$(C_TESTS:build/sanitized/%=build/arm/%))  # that one needs the sanitizers

test-arm:
	+@$(PARALLEL) $(ARM_TESTS:%=%.passed)

build/arm/%.passed: build/arm/%
	qemu-aarch64 -L /usr/aarch64-linux-gnu $< && echo $< && touch $@

build/arm/libsparsenlp.a: $(C_SOURCES:%.c=build/warnings/$(ARM_CC)/%.o)
	@mkdir -p $(@D)
	rm -f $@ && $(ARM_CC)-ar qcs $@ $^

$(ARM_TESTS): build/arm/%: tests/c/%.c build/arm/libsparsenlp.a
	$(ARM_CC) $(C_FLAGS) -O2 $< build/arm/libsparsenlp.a -rdynamic -lm -ldl -o $@

test-clients:
	test -x build/clients/bin/pip || $(PYTHON) -m venv build/clients
	build/clients/bin/pip install --quiet . -r tests/clients/requirements.txt
	build/clients/bin/python tests/clients/suites.py $(SUITES)

test-mpi: install $(VENV)/extra-test $(VENV)/extra-mpi
	$(PYTEST) tests/mpi

test-installs:
	PYTHON=$(PYTHON) .ci/install-check wheel sdist git

test-oldest:
	PYTHON=$(PYTHON) .ci/install-check oldest

fuzz:
	+@$(PARALLEL) build/sanitized/test_fuzz
	build/sanitized/test_fuzz $(FUZZ_SECONDS)

lint: install $(VENV)/extra-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

COMPILERS ?= gcc clang aarch64-linux-gnu-gcc

warnings:
	+@$(PARALLEL) $(foreach compiler,$(COMPILERS),$(C_SOURCES:%.c=build/warnings/$(compiler)/%.o))
	clang -x c++ -fsyntax-only -Wall -Wextra -Werror csrc/include/sparsenlp.h

define compile_strictly
build/warnings/$(1)/%.o: %.c
	@mkdir -p $$(@D)
	$(1) $(C_FLAGS) $(OPTIMIZE) -Werror -c $$< -o $$@
endef
$(foreach compiler,$(sort $(COMPILERS) $(ARM_CC)),$(eval $(call compile_strictly,$(compiler))))

lib: build/c/libsparsenlp.a build/c/libsparsenlp.so build/c/projection
	install -d "$(DESTDIR)$(PREFIX)/include" "$(DESTDIR)$(PREFIX)/lib/pkgconfig"
	install -m 644 csrc/include/sparsenlp.h "$(DESTDIR)$(PREFIX)/include"
	install -m 644 build/c/libsparsenlp.a build/c/libsparsenlp.so "$(DESTDIR)$(PREFIX)/lib"
	sed 's/@VERSION@/$(VERSION)/' csrc/library/sparsenlp.pc.in >"$(DESTDIR)$(PREFIX)/lib/pkgconfig/sparsenlp.pc"

build/c/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(OPTIMIZE) -fvisibility=hidden -include csrc/library/exports.h $(CFLAGS) -c $< -o $@

build/c/libsparsenlp.a: $(LIBRARY_SOURCES:%.c=build/c/%.o)
	rm -f $@ && $(AR) qcs $@ $^

build/c/libsparsenlp.so: $(LIBRARY_SOURCES:%.c=build/c/%.o)
	$(CC) -shared -Wl,-soname,libsparsenlp.so,-z,nodelete,-z,defs,-Bsymbolic $(LDFLAGS) $^ -lm -ldl -pthread -o $@

build/c/projection: examples/c_program/projection.c build/c/libsparsenlp.a
	$(CC) -Icsrc/include $(CFLAGS) $^ -lm -pthread -o $@

build/sanitized/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(SANITIZE) -c $< -o $@

build/sanitized/libsparsenlp.a: $(C_SOURCES:%.c=build/sanitized/%.o)
	rm -f $@ && $(AR) qcs $@ $^

build/sanitized/test_%: tests/c/test_%.c build/sanitized/libsparsenlp.a
	$(CC) $(C_FLAGS) $(SANITIZE) $< build/sanitized/libsparsenlp.a -rdynamic -lm -ldl -o $@

dist:
	test -x "$(BIN)/pip" || $(PYTHON) -m venv $(VENV)
	"$(BIN)/pip" install --quiet build
	"$(BIN)/python" -m build

clean:
	rm -rf build dist *.egg-info sparsenlp/_ext/*.so sparsenlp/lib $(VENV)/installed

-include $(shell find build -name '*.d' 2>/dev/null)
