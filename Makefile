# ARGS passes overrides to a run, as in `make reproduce ARGS="replicates=5"`.
PYTHON ?= python3
INDEX ?= nndescent,exact
STRICT ?= false
ARGS ?=

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint .constraints.txt
PINS := pyproject.toml .constraints.txt
# An override in ARGS replaces the recipe's own, since bankucb refuses a key given twice.
unless_given = $(if $(filter $(1)=%,$(ARGS)),,$(1)=$(2))

.PHONY: install reproduce audit test lint bench bench-index bench-first-run bench-policies
.PHONY: bench-campaign bench-coverage bench-evaluate

install: .venv/.base

reproduce: .venv/.base
	$(BIN)/bankucb -m experiment=reproduce $(call unless_given,index,$(INDEX)) \
		$(call unless_given,strict,$(STRICT)) $(call unless_given,output_dir,outputs/reproduce) $(ARGS)

audit: .venv/.base
	$(BIN)/bankucb -m experiment=audit \
		$(call unless_given,strict,$(STRICT)) $(call unless_given,output_dir,outputs/audit) $(ARGS)

test: .venv/.with-dev
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.with-bench
	$(BIN)/python scripts/bench_speed.py $(ARGS)

bench-index bench-first-run bench-campaign bench-coverage bench-evaluate: .venv/.base
	$(BIN)/python scripts/$(subst -,_,$@).py $(ARGS)

PEERS := PYTHONPATH=scripts/peers $(BIN)/bankucb --config-dir scripts/peers/conf -m

# KNearest takes several seconds a replicate, so it plays fewer.
bench-policies: .venv/.with-bench
	$(PEERS) experiment=wide output_dir=outputs/peers/wide $(ARGS) \
		algorithm=auto_knn,extra_trees,bootstrapped,mabwiser_linucb,bank_ucb
	$(PEERS) experiment=wide output_dir=outputs/peers/knearest algorithm=mabwiser_knearest \
		$(call unless_given,replicates,4) $(ARGS)
	$(PEERS) experiment=published output_dir=outputs/peers/published $(ARGS)
	$(BIN)/python scripts/peers/ratios.py $(addprefix outputs/peers/,wide knearest published)
	$(BIN)/python scripts/peers/time_and_units.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' || \
		{ echo "bankucb needs Python 3.11 to 3.13. Name one: make PYTHON=python3.13"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.base: $(PINS) | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.PRECIOUS: .venv/.with-%
.venv/.with-%: $(PINS) | $(BIN)/python
	$(PIP) --editable '.[$*]'
	@touch $@ .venv/.base
