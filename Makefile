PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check

# Tests start hundreds of processes, and each would compile what it imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test programs lint bench generate lock home-assistant

demo: .venv/.demo
	@exec $(BIN)/pvsentry demo

# The workers fill both cores already; more threads inside each only get in the way.
test: export OMP_NUM_THREADS = 1
test: export OPENBLAS_NUM_THREADS = 1
test:
	$(MAKE) -j 2 lint programs
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder --durations=20

# Mostly downloads, so it runs beside pip and mypy. Compose goes into .venv, which must exist first.
programs: | $(BIN)/python
	tests/install-programs.sh

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

generate: .venv/.dev
	$(BIN)/python -m pvsentry_grafana
	$(BIN)/python docs/generate.py

# make bench ONLY="speed detection" runs some of them.
ONLY ?= plants causes ageing classifiers every_fault detection scale speed small cycle homes fleet_events neighbours replay importing polling fleet_page dashboards reports soiling racks_and_banks racks_year chaos
bench: .venv/.dev
	@set -e; for name in $(ONLY); do $(BIN)/python -m benchmarks.$$name; done

# Runs tests/home_assistant on the real one, with pvsentry from a wheel. It needs Python 3.14.
HA_PYTHON ?= python3.14
home-assistant: .venv/.dev
	test -d build/ha || $(HA_PYTHON) -m venv build/ha
	build/ha/bin/pip install --quiet --no-compile -r tests/home_assistant/requirements.txt
	$(PYTHON) -m venv build/installed
	build/installed/bin/pip install --quiet --no-compile -c requirements.lock .
	PATH="$(CURDIR)/build/installed/bin:$$PATH" HOME_ASSISTANT_PYTHON="$(CURDIR)/build/ha/bin/python" \
		$(BIN)/pytest tests/home_assistant

# Pins what is installed now. Upgrade in .venv first.
lock: .venv/.dev
	$(PIP) list --format=freeze --exclude pvsentry --exclude pip > requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing into .venv; the first time takes a minute or two."
	$(PIP) install --quiet -c requirements.lock -e '.[demo]'
	@touch $@

.venv/.dev: pyproject.toml requirements.lock | $(BIN)/python
	$(PIP) install --quiet --no-compile -c requirements.lock -e '.[boost,cluster,demo,dev]'
	@touch $@ .venv/.demo
