PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTRAS ?= test,lint

C_SOURCES := $(shell find csrc -name '*.c')
C_TESTS := $(patsubst tests/c/%.c,build/sanitized/%,$(wildcard tests/c/test_*.c))
C_FLAGS := -std=gnu11 -Icsrc/include -Icsrc -pthread -Wall -Wextra -Wshadow -Wstrict-prototypes -Werror -MMD
SANITIZE := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

.PHONY: demo install test test-python test-c lint clean

demo: install
	$(BIN)/sparsenlp demo

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml setup.py $(shell find csrc -type f) $(wildcard sparsenlp/_ext/*.p[xy][xdi])
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[$(EXTRAS)]'
	touch $@

test: test-c test-python

test-python: install
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m pytest -q

test-c: $(C_TESTS)
	@set -e; for test in $^; do echo $$test; $$test; done

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

build/sanitized/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(C_FLAGS) $(SANITIZE) -c $< -o $@

build/sanitized/libsparsenlp.a: $(C_SOURCES:%.c=build/sanitized/%.o)
	rm -f $@ && $(AR) qcs $@ $^

build/sanitized/test_%: tests/c/test_%.c build/sanitized/libsparsenlp.a
	$(CC) $(C_FLAGS) $(SANITIZE) $< build/sanitized/libsparsenlp.a -lm -o $@

clean:
	rm -rf build dist *.egg-info sparsenlp/_ext/*.so $(VENV)/installed

-include $(shell find build -name '*.d' 2>/dev/null)
