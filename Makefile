# ARGS passes overrides to a run, as in `make reproduce ARGS="replicates=5"`.
PYTHON ?= python3
INDEX ?= nndescent,exact
STRICT ?= false
ARGS ?=

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint .constraints.txt
COMMA := ,
PINS := pyproject.toml .constraints.txt
# An override in ARGS replaces the recipe's own, since bankucb refuses a key given twice.
unless_given = $(if $(filter $(1)=%,$(ARGS)),,$(1)=$(2))

.PHONY: install reproduce audit benchmark test test-quick lint bench bench-index bench-first-run bench-policies
.PHONY: test-oldest test-newest keys docs bench-checks bench-exports
.PHONY: bench-tables bench-replays tune-rivals bench-parts bench-libraries
.PHONY: bench-campaign bench-coverage bench-designs bench-evaluate bench-goals bench-python
.PHONY: bench-personal bench-rule

install: .venv/.base

reproduce: .venv/.base
	$(BIN)/bankucb -m experiment=reproduce $(call unless_given,index,$(INDEX)) \
		$(call unless_given,strict,$(STRICT)) $(call unless_given,output_dir,outputs/reproduce) $(ARGS)

audit: .venv/.base
	$(BIN)/bankucb -m experiment=audit \
		$(call unless_given,strict,$(STRICT)) $(call unless_given,output_dir,outputs/audit) $(ARGS)

benchmark: .venv/.base
	$(BIN)/bankucb -m experiment=benchmark \
		$(call unless_given,strict,$(STRICT)) $(call unless_given,output_dir,outputs/benchmark) $(ARGS)

test: .venv/.with-dev
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

test-quick: .venv/.with-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

# The quick tests on the oldest and the newest versions that pyproject.toml allows, each in a fresh
# environment. The test tools have no lower bounds, so they are added afterwards, at their newest.
test-oldest: RESOLUTION := lowest-direct
test-newest: RESOLUTION := highest
test-oldest test-newest: test-%: .venv/.with-dev
	$(BIN)/uv venv --quiet --clear --python $(PYTHON) build/$*
	$(BIN)/uv pip install --python build/$* --resolution $(RESOLUTION) \
		--editable '.[dask,optuna,r,slurm,spss]'
	$(BIN)/uv pip freeze --quiet --python build/$* --exclude-editable > build/$*/versions.txt
	$(BIN)/uv pip install --python build/$* --constraint build/$*/versions.txt --editable '.[dev]'
	build/$*/bin/pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

keys: .venv/.base
	$(BIN)/python scripts/write_keys.py

docs: .venv/.with-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

lint: .venv/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: .venv/.with-bench
	$(BIN)/python scripts/benchmarks/bench_speed.py $(ARGS)

# bench-personal and bench-rule read two public tables from BANKUCB_DATA_DIR: see docs/policies/tasks.md.
bench-index bench-first-run bench-checks bench-campaign bench-coverage bench-designs bench-exports bench-evaluate bench-goals bench-personal bench-rule bench-python: .venv/.base
	$(BIN)/python scripts/benchmarks/$(subst -,_,$@).py $(ARGS)

PEERS := PYTHONPATH=scripts/peers $(BIN)/bankucb --config-dir scripts/peers/conf -m
RATIOS := $(BIN)/python scripts/peers/ratios.py

# These three read public files from BANKUCB_DATA_DIR: see docs/policies/tasks.md.
# The first follows papers on tree bandits: 10,000 rows, refitted whenever ceil(8 ln t) rises.
bench-tables: .venv/.base
	$(BIN)/bankucb -m dataset=adult,magic,mushroom,shuttle schedule=logarithmic \
		$(call unless_given,algorithm,auto) $(call unless_given,rivals,'[lin_ts$(COMMA)forest_ts]') \
		$(call unless_given,horizon,10000) $(call unless_given,replicates,3) \
		output_dir=outputs/peers/refits $(ARGS)

bench-replays: .venv/.with-bench
	$(PEERS) experiment=replays output_dir=outputs/peers/replays algorithm=auto,auto_knn,thompson $(ARGS)
	$(RATIOS) outputs/peers/replays

# The benchmark's tasks, with four other tables in place of those that are held out.
tune-rivals: .venv/.base
	$(PEERS) experiment=benchmark "held_out='spambase,segment,nursery,telco'" strict=true \
		$(call unless_given,tune.trials,16) $(call unless_given,replicates,3) \
		output_dir=outputs/peers/tuning $(ARGS)

bench-policies: .venv/.base
	$(PEERS) experiment=benchmark 'rivals=[auto_knn]' output_dir=outputs/peers/policies $(ARGS)
	$(BIN)/python scripts/peers/times.py
	$(BIN)/python scripts/peers/campaigns.py

bench-parts: .venv/.with-bench
	$(BIN)/python scripts/peers/error_bars.py
	$(PEERS) experiment=ablation output_dir=outputs/peers/whole algorithm=auto \
		$(call unless_given,replicates,5) $(ARGS)
	$(PEERS) experiment=ablation output_dir=outputs/peers/ablated algorithm=auto_ablated \
		algorithm.without=means,local,trees,one_winner,line,weights,modifiers,levels,fading,thompson,exploration \
		$(call unless_given,replicates,5) $(ARGS)
	$(PEERS) experiment=ablation_replays output_dir=outputs/peers/ablated_replays \
		$(call unless_given,replicates,15) $(ARGS)
	$(RATIOS) $(addprefix outputs/peers/,whole ablated ablated_replays)

# AutoKNN against other libraries. KNearest takes several seconds a replicate, so they are few.
bench-libraries: .venv/.with-bench
	$(PEERS) experiment=benchmark algorithm=auto_knn output_dir=outputs/peers/libraries \
		'rivals=[bootstrapped,mabwiser_knearest,mabwiser_linucb]' \
		$(call unless_given,replicates,3) $(ARGS)
	$(BIN)/python scripts/peers/time_and_units.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' || \
		{ echo "bankucb needs Python 3.11 to 3.14. Name one: make PYTHON=python3.13"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.base: $(PINS) | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.PRECIOUS: .venv/.with-%
.venv/.with-%: $(PINS) | $(BIN)/python
	$(PIP) --editable '.[$*]'
	@touch $@ .venv/.base
