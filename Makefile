# Everything runs in a local environment, .venv, which is made on first use.
SHELL := bash -o pipefail
PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := $(VENV)/bin
export PATH := $(BIN):$(PATH)

CPP := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
FORMATTED := $(CPP) R-package/src/address.c
BUILT := $(VENV)/.built
WERROR := -C cmake.define.HSREG_WERROR=$(if $(CI),ON,OFF)
# The tests that reach the C++ core most directly. Each half of the list takes about as long. None
# may start R, which crashes under the sanitizers.
CORE_TESTS := $(addprefix tests/,$(addsuffix .py,test_lars test_solvers fit/bayesian/test_random \
	estimators/test_invariance fit/untuned/search/test_mode_search \
	fit/cross_validated/test_cross_validation data_forms/test_genotypes \
	model/families/test_families model/families/test_multinomial \
	fit/untuned/search/test_groups_and_signs fit/cross_validated/test_path_families \
	fit/bayesian/test_bayesian means/test_means_sampler))
# The two builds differ only in their kernels, and these tests reach each of those.
KERNEL_TESTS := $(addprefix tests/,test_lars.py test_solvers.py fit/bayesian/test_random.py \
	data_forms/test_genotypes.py fit/cross_validated/test_path_families.py \
	input/test_input_forms.py::test_forms_of_x)
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadgroup

HAS_DOCTEST := $(shell $(CXX) -E -x c++ -include doctest/doctest.h /dev/null >/dev/null 2>&1 && echo yes)

.PHONY: demo test test-long test-cpp test-r lint format sanitize docs bench scorecard record \
	wheel check-wheel check-install clean

demo: $(BUILT) $(VENV)/.demo
	$(BIN)/python examples/demo.py

test: test-cpp $(VENV)/.test $(VENV)/.rpy2
	$(PYTEST) -m "not long"
	HSREG_CORE=baseline $(PYTEST) $(KERNEL_TESTS) -k "not polya_gamma and not scikit_learn"

test-long: $(BUILT) $(VENV)/.test
	$(PYTEST) -m long

# In the package's own build folder, so that the core is not compiled again.
test-cpp: $(BUILT)
ifneq ($(HAS_DOCTEST)$(CI),)
	@echo "Building and running the C++ unit tests."
	cmake -B build/release -DHSREG_TESTS=ON --log-level=WARNING >/dev/null
	cmake --build build/release --target core_tests
else
	@echo "Skipping the C++ unit tests: install doctest (doctest-dev on Debian) to run them."
endif

test-r: $(BUILT) $(VENV)/.demo
	tools/check_r.sh

lint: $(BUILT) $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(FORMATTED)

format: $(VENV)/.lint
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(FORMATTED)

sanitize: $(BUILT) $(VENV)/.test
	tools/sanitize.sh $(CORE_TESTS)

docs: $(BUILT) $(VENV)/.test $(VENV)/.docs $(VENV)/.rpy2
	$(BIN)/sphinx-build -W --keep-going -q -E docs docs/_build/html

# For example, make bench ONLY="selection sampling". RECORD=1 writes the results into the manual,
# and DATA names the folder of real data.
bench: $(BUILT) $(VENV)/.bench $(VENV)/.rpy2
	-$(BIN)/pip install -q --no-deps adelie  # it asks for NumPy 1, but runs on 2
	$(BIN)/python benchmarks/run.py $(ONLY) $(if $(RECORD),--record) $(if $(DATA),--data $(DATA))

# Against the last release, or COMMIT. DATA names the folder of real data, ONLY is a pattern for
# the cases, and REPEATS multiplies the simulated draws.
scorecard: $(BUILT) $(VENV)/.test
	$(BIN)/python benchmarks/scorecard.py $(COMMIT) $(if $(DATA),--data $(DATA)) \
		$(if $(ONLY),--only '$(ONLY)') $(if $(REPEATS),--repeats $(REPEATS))

record: $(BUILT) $(VENV)/.rpy2
	$(BIN)/python reference/recordings.py $(ONLY)

wheel: $(VENV)/.build $(VENV)/.wheel
	@echo "Building a wheel, which takes about two minutes."
	tools/wheel.sh

# A wheel from the package's own build folder, so that the core is not compiled again.
check-wheel: $(BUILT)
	tools/check_wheel.sh -C build-dir=build/release $(WERROR)

check-install: $(VENV)/.build
	tools/check_install.sh

clean:
	rm -rf .venv build dist docs/_build

$(VENV)/.made:
	@echo "Making the environment in .venv."
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q "pip>=25.1"
	touch $@

$(addprefix $(VENV)/.,build demo test lint docs bench wheel): $(VENV)/.%: pyproject.toml | $(VENV)/.made
	@echo "Installing the packages of the $* group."
	$(BIN)/pip install -q --group $*
	touch $@

$(BUILT): $(VENV)/.build CMakeLists.txt $(CPP)
	@echo "Compiling the C++ core: about two minutes the first time, then only what changed."
	$(BIN)/pip install -v --no-build-isolation -e . -C build-dir=build/release \
		$(WERROR) 2>&1 | tee $(VENV)/build.log \
		| { grep --line-buffered -E '\[[0-9]+/[0-9]+\]' || true; } || \
		 { cat $(VENV)/build.log; exit 1; }
	touch $@

# rpy2 3.6 needs R 4.5. Without it the live R tests skip, so a failed install is no error here.
$(VENV)/.rpy2: | $(VENV)/.made
	@if ! command -v Rscript >/dev/null; then echo "R is not installed: using its recorded outputs."; \
	elif $(BIN)/pip install -q "$$(Rscript -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2")')"; \
	then touch $@; else echo "rpy2 did not install: using R's recorded outputs."; fi
