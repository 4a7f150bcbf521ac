PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/uv --quiet
STUBS := micropython-rp2-rpi-pico-w-stubs==1.28.0.post4 micropython-stdlib-stubs==1.28.0.post6

.PHONY: demo test thorough suite lint lint-page lock

demo: .venv/product
	$(BIN)/sunsweep demo

test: lint suite

thorough: export SUNSWEEP_THOROUGH = 1
thorough: test

suite: .venv/tools $(if $(shell command -v npm),node_modules/.package-lock.json)
	$(BIN)/python -m compileall -q host shared tools  # or each started service compiles them again
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/tools $(if $(shell command -v npm),lint-page)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini
	$(BIN)/lint-imports
	SUNSWEEP_KEYS=.venv/keys $(BIN)/sunsweep deploy --settings examples/tracer.toml --out .venv/compiled-firmware

lint-page: node_modules/.package-lock.json
	npm run --silent lint

node_modules/.package-lock.json: package.json package-lock.json
	npm ci --silent

lock: $(BIN)/uv
	$(UV) pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
	$(UV) pip compile .ci/home-assistant.in --python-version 3.14.2 \
		--no-header --no-annotate --output-file .ci/home-assistant.lock

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.lock uv

.venv/product: pyproject.toml requirements.lock | $(BIN)/uv
	$(UV) pip install --python .venv --constraint requirements.lock --compile-bytecode --editable ".[micropython]"
	touch $@

.venv/tools: pyproject.toml requirements.lock | $(BIN)/uv
	$(UV) pip install --python .venv --constraint requirements.lock --compile-bytecode --editable ".[dev]"
	$(UV) pip install --python .venv --target .venv/stubs $(STUBS)
	touch $@
