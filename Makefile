PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

# The work is many small arrays, so threads only compete with the test workers.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export MKL_NUM_THREADS := 1

.PHONY: book test browser-test lint refresh clean

# Run every notebook and write the site to _build/html. A warning fails the build.
book: $(INSTALLED)
	$(BIN)/jupyter-book build . -W -n --keep-going --all

# The library's tests and doctests, and every notebook against its stored outputs.
test: $(INSTALLED)
	$(BIN)/pytest -n auto

# Open every page that `make book` wrote. Needs chromium, or CHROMIUM set to another Chrome.
browser-test: $(INSTALLED)
	$(BIN)/pytest .ci/browser -n 2

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Store new outputs in every notebook, or in some: make refresh NOTEBOOKS="book/a.ipynb"
refresh: $(INSTALLED)
	$(BIN)/python book/_tools/refresh.py $(NOTEBOOKS)

clean:
	rm -rf _build build dist .mypy_cache .pytest_cache .ruff_cache

$(INSTALLED): requirements.txt pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt
	touch $@
