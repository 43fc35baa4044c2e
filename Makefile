PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed

.PHONY: demo test check validate bench notebooks pins

demo: $(READY)
	$(BIN)/yearclass demo --out runs/demo

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadfile

validate: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadgroup -m validation

bench: $(READY)
	@status=0; for script in benchmarks/bench_*.py; do $(BIN)/python $$script || status=1; done; exit $$status

notebooks: $(READY)
	ls notebooks/*.ipynb | PATH="$(CURDIR)/$(BIN):$$PATH" xargs -n 1 -P 2 jupyter nbconvert --log-level WARN --execute --to html --output-dir build/notebooks

# mypy and import-linter cannot follow the package-dir mapping, so they read a tree of links laid out as installed.
check: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typing && mkdir -p build/typing/yearclass
	ln -s "$(CURDIR)"/yearclass/* $(foreach part,models data simulate calibration,"$(CURDIR)/$(part)") build/typing/yearclass/
	cd build/typing && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p yearclass
	cd build/typing && ../../$(BIN)/lint-imports ../../.importlinter --no-cache

# Needs uv. Run it after changing the dependencies in pyproject.toml.
pins:
	uv pip compile -q --universal --python-version 3.11 --extra dev --no-header --no-annotate pyproject.toml -o requirements.txt

$(READY): requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "yearclass needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -r requirements.txt
	$(BIN)/python -m pip install -q --no-deps --no-build-isolation -e .
	touch $@
