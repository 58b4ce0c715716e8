# `make run` and `make test` need only Python 3.11 or later; they build .venv themselves.
PYTHON ?= python3
BIN := .venv/bin
# Without cached bytecode, every rank takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint bench constraints

run: .venv/.run
	$(BIN)/rollforward serve --demo $(ARGS)

test: .venv/.test .venv/sqlite-3.34
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: .venv/.lint node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint
	npm run --silent typecheck

bench: .venv/.run
	$(BIN)/python -m benchmarks.peers $(ARGS)
	$(BIN)/python -m benchmarks.real_meshes race $(MESHES)

constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --all-extras --no-header --no-annotate \
		--python-version 3.11 --output-file constraints.txt pyproject.toml

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Rollforward needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv

# uv is many times faster, but only pip knows a mirror that is set in pip's configuration.
.venv/.run .venv/.test .venv/.lint: pyproject.toml constraints.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(INSTALL) \
		|| $(BIN)/python -m pip install --quiet $(INSTALL)
	$(BIN)/python -m rollforward._kernels.prepare
	@touch $@

INSTALL = --constraint constraints.txt --editable '.$(EXTRAS)'
.venv/.test: EXTRAS = [test]
.venv/.lint: EXTRAS = [test,lint]

# RHEL 9's SQLite. Without micromamba, the one test that needs it is skipped.
.venv/sqlite-3.34: | $(BIN)/uv
	@if command -v micromamba >/dev/null; then \
		micromamba create --quiet --yes --no-deps --prefix "$(CURDIR)/$@" \
			--override-channels --channel conda-forge sqlite=3.34 || rm -rf $@; \
	fi

node_modules/.package-lock.json: package-lock.json
	npm ci --no-audit --no-fund
