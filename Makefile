PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q -n auto --dist worksteal
INSTALLED := .venv/.installed
STUBS := .cache/stubs/.installed

PEERS := .venv/.peers
SECONDS ?= 60
SEED ?= 2

.PHONY: demo test test-long test-newest check docs bench scopes planted mutants fuzz-parsers lock

demo: $(INSTALLED)  ## Run a checked power cycle
	$(BIN)/dlpc run DLP3010LC --pmic auto

test: $(INSTALLED)  ## Run all tests but the long ones
	$(PYTEST) -m "not long"

test-long: $(INSTALLED)  ## Run the long ones
	$(PYTEST) -m long

test-newest:  ## Run a quick subset on the newest Python (needs micromamba)
	.ci/newest-python

check: $(INSTALLED) $(STUBS)  ## Lint, type-check and check the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file boards/mypy.ini
	$(BIN)/lint-imports

docs: $(INSTALLED)  ## Write the generated pages and the README's plot again
	$(BIN)/python -m tools.write_docs

bench: $(PEERS)  ## Measure speed beside the peers (needs iverilog and sigrok-cli)
	$(BIN)/python -m tools.bench

scopes: $(INSTALLED)  ## Judge 5,000 random boards through random scopes, beside their exact waveforms
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tools.scopes

planted: $(INSTALLED)  ## Plant bugs in a copy of the firmware, and time the search for each
	$(BIN)/python -m tools.planted_bugs

mutants: $(INSTALLED)  ## Fuzz 200 mechanical mutations of the firmware (about 45 minutes of one core)
	$(BIN)/python -m tools.mutants --seed $(SEED)

fuzz-parsers: $(PEERS)  ## Run each parser under atheris for SECONDS
	for parser in captures scenarios link; do \
		$(BIN)/python -m tools.fuzz_parsers $$parser -max_total_time=$(SECONDS) || exit; done

lock:  ## Pin the development dependencies again (needs uv)
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra all --group dev pyproject.toml -o requirements.lock
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--constraint requirements.lock --group peers -o tools/peers.lock

$(INSTALLED): pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation -e .
	$(BIN)/python -m compileall -q firmware host
	touch $@

# They replace the standard library's types, so they cannot share the environment.
$(STUBS): $(INSTALLED)
	$(BIN)/pip install --quiet --upgrade --no-deps --target $(@D) \
		micropython-rp2-stubs==1.29.0.post1 micropython-stdlib-stubs==1.29.0.post2
	touch $@

$(PEERS): $(INSTALLED) tools/peers.lock
	$(BIN)/pip install --quiet -r tools/peers.lock
	touch $@
