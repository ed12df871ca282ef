PREFIX ?= /usr/local
LIB ?= system
JOBS ?= $(shell nproc)
# Debian's python3-* packages belong to this interpreter, which may not be the one on PATH.
PYTHON := /usr/bin/python3 -B
CONFIGURE = >/dev/null cmake -S . -B build -DCMAKE_TARGET_MESSAGES=OFF -DCMAKE_RULE_MESSAGES=OFF \
            $(CMAKE_OPTIONS)
MAKEFLAGS += --no-print-directory
export LIB

.PHONY: all run test-build test lint bench findings install deb clean

all:
	@ci/install-packages build
	@if [ -t 2 ] && [ ! -x build/allocvet ]; then echo "Building allocvet" >&2; fi
	@$(CONFIGURE)
	@cmake --build build --target allocvet -j $(JOBS)

run: all
	@build/allocvet check "$$LIB"

test-build:
	@ci/install-packages build test
	@$(CONFIGURE) -DALLOCVET_TESTS=ON
	@cmake --build build -j $(JOBS)

# Many tests wait for a time-out, so one more runs than there are processors.
test: test-build
	build/objects/tests/unit-tests
	$(PYTHON) -m pytest -q -n $$(($(JOBS) + 1)) -m 'not rebuilds'

lint: test-build
	@ci/install-packages lint
	ci/lint

bench: test-build
	@ci/install-packages bench
	PYTHONPATH=allocators/variants $(PYTHON) ci/bench/bench.py $(PARTS)

findings: all
	@ci/install-packages test
	$(PYTHON) ci/bench/findings.py > build/findings.md
	mv build/findings.md docs/findings.md

install: all
	cmake --install build --prefix "$(PREFIX)"

deb: all
	@ci/install-packages deb
	cd build && cpack -G DEB

clean:
	rm -rf build
