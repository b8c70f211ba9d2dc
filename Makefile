# Everything runs in a local environment, .venv, which is made on first use.
PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := $(VENV)/bin
export PATH := $(BIN):$(PATH)

CPP := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
BUILT := $(VENV)/.built
# The tests that reach the C++ core most directly. Each half of the list takes about as long.
CORE_TESTS := $(addprefix tests/,$(addsuffix .py,test_lars test_solvers fit/test_random \
	estimators/test_invariance fit/test_mode_search fit/test_cross_validation \
	model/test_families fit/test_bayesian means/test_means_sampler))
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadgroup

.PHONY: demo test lint format sanitize docs bench record check-install clean

demo: $(BUILT) $(VENV)/.demo
	$(BIN)/python examples/demo.py

test: $(BUILT) $(VENV)/.test $(VENV)/.rpy2
	$(PYTEST)
	HSREG_CORE=baseline $(PYTEST) $(CORE_TESTS)

lint: $(BUILT) $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)

format: $(VENV)/.lint
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

sanitize: $(BUILT) $(VENV)/.test
	tools/sanitize.sh $(CORE_TESTS)

docs: $(BUILT) $(VENV)/.test $(VENV)/.docs $(VENV)/.rpy2
	$(BIN)/sphinx-build -W --keep-going -q -E docs docs/_build/html

# For example, make bench ONLY="selection sampling". RECORD=1 writes the results into the manual.
bench: $(BUILT) $(VENV)/.bench $(VENV)/.rpy2
	$(BIN)/python benchmarks/run.py $(ONLY) $(if $(RECORD),--record)

record: $(BUILT) $(VENV)/.rpy2
	$(BIN)/python reference/recordings.py $(ONLY)
	$(BIN)/python reference/reticulate_run.py

check-install: $(VENV)/.build
	tools/check_install.sh

clean:
	rm -rf .venv build dist docs/_build

$(VENV)/.made:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q "pip>=25.1"
	touch $@

$(addprefix $(VENV)/.,build demo test lint docs bench): $(VENV)/.%: pyproject.toml | $(VENV)/.made
	$(BIN)/pip install -q --group $*
	touch $@

$(BUILT): $(VENV)/.build CMakeLists.txt $(CPP)
	$(BIN)/pip install -q --no-build-isolation -e . -C build-dir=build/release \
		-C cmake.define.HSREG_WERROR=$(if $(CI),ON,OFF)
	touch $@

# rpy2 3.6 needs R 4.5. Without it the live R tests skip, so a failed install is no error here.
$(VENV)/.rpy2: | $(VENV)/.made
	@if ! command -v Rscript >/dev/null; then echo "R is not installed: using its recorded outputs."; \
	elif $(BIN)/pip install -q "$$(Rscript -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2")')"; \
	then touch $@; else echo "rpy2 did not install: using R's recorded outputs."; fi
