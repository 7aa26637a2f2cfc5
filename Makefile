# Every target sets up what it needs, in .venv and build/.
PYTHON ?= python3
DATA ?= data
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check -q
export PATH := $(BIN):$(PATH)

CPP := $(shell find cpp tests/cpp bench/cpp examples -name '*.[ch]pp' -o -name '*.[ch]')
BUILD_INPUTS := $(filter-out bench/%,$(CPP)) $(shell find cpp cmake tests/cpp -name 'CMakeLists.txt' -o -name '*.cmake' -o -name '*.in')

.PHONY: demo test lint format docs sanitize release bench bench-docs bench-cpp clean
.PRECIOUS: $(VENV)/group-%

demo: $(VENV)/installed
	$(BIN)/python -m admm_core demo

test: $(VENV)/installed $(VENV)/group-test
	$(BIN)/ctest --test-dir build/dev --output-on-failure
	$(BIN)/python -m pytest

lint: $(VENV)/installed $(VENV)/group-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/python tools/make_stubs.py --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	$(BIN)/cmake -S . -B build/lint $(CONFIGURE) -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
		-DADMM_CORE_LEVELS=baseline -DADMM_CORE_PYTHON=ON -DADMM_CORE_TESTS=ON -DADMM_CORE_BENCH=ON
	printf '%s\n' $$(find build/lint -name 'unity_*.cxx') $(filter cpp/api/library.cpp tests/%.cpp bench/%.cpp,$(CPP)) | \
		xargs -n 1 -P $$(getconf _NPROCESSORS_ONLN) $(BIN)/clang-tidy --quiet -p build/lint

format: $(VENV)/group-lint
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(CPP)

docs: $(VENV)/installed $(VENV)/group-docs
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs
	@echo "Open build/docs/index.html."

sanitize:
	$(MAKE) VENV=.venv-sanitize .venv-sanitize/tools .venv-sanitize/group-sanitize
	PATH="$(CURDIR)/.venv-sanitize/bin:$$PATH" tools/sanitize.sh

release: $(VENV)/group-release $(VENV)/group-build
	tools/release.sh
	tools/try_release.sh

# A forced BLAS kernel would slow the peers.
bench: $(VENV)/installed $(VENV)/group-bench $(VENV)/adelie
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python bench/run.py --data $(DATA) $(ARGS)

bench-docs: $(VENV)/group-bench
	$(BIN)/python bench/report.py $(ARGS)

bench-cpp: $(VENV)/tools
	$(BIN)/cmake -S . -B build/bench $(CONFIGURE) -DADMM_CORE_BENCH=ON
	$(BIN)/cmake --build build/bench --target core_bench
	build/bench/bench/cpp/core_bench $(ARGS)

clean:
	rm -rf .venv* build dist

SITE = $(shell $(BIN)/python -c "import sysconfig; print(sysconfig.get_path('purelib'))")
CONFIGURE = -G Ninja --log-level=WARNING "-DCMAKE_PREFIX_PATH=$(SITE);$(SITE)/pybind11"

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)
	$(PIP) install 'pip>=25.1'

$(VENV)/group-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(PIP) install --group $*
	touch $@

# The build's own requirements, installed for good, so that a rebuild compiles only what changed.
$(VENV)/tools: $(VENV)/group-build
	$(BIN)/python -c "import tomllib; \
		print(*tomllib.load(open('pyproject.toml', 'rb'))['build-system']['requires'], sep='\n')" > $@.txt
	$(PIP) install -r $@.txt
	touch $@

$(VENV)/installed: $(VENV)/tools CMakeLists.txt $(BUILD_INPUTS)
	@echo "Compiling the core; the first time takes a few minutes."
	$(PIP) install --no-build-isolation -e . -Cbuild-dir=build/dev -Ccmake.define.ADMM_CORE_TESTS=ON
	touch $@

# adelie declares numpy<2 but runs on later ones, and the race uses one NumPy for all.
$(VENV)/adelie: $(VENV)/group-bench
	$(PIP) install --no-deps adelie
	$(PIP) install matplotlib pandas 'ipython<9'
	touch $@
