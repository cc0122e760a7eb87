PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
BENCH := _build/bench

# The work is many small arrays, so threads only compete with the test workers.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export MKL_NUM_THREADS := 1

.PHONY: book pdf test browser-test bench lint refresh clean

# Write the site to _build/html, after running any notebook whose code has changed. A warning fails
# the build. Sphinx would not repeat it for a page that it has cached, so a failure drops the cache.
book: $(INSTALLED)
	$(BIN)/python book/_tools/refresh.py --changed
	$(BIN)/jupyter-book build . -W -n --keep-going || { rm -rf _build/.doctrees; exit 1; }

# The same for _build/latex/nbsurvey.pdf. The README names the TeX packages.
pdf: $(INSTALLED)
	@command -v latexmk >/dev/null && command -v xelatex >/dev/null || \
		{ echo "make pdf needs latexmk and xelatex: install the README's TeX packages." >&2; exit 1; }
	rm -rf _build/latex
	$(BIN)/python book/_tools/refresh.py --changed
	$(BIN)/jupyter-book build . -W -n --keep-going --all --builder latex
	cd _build/latex && LATEXOPTS=-halt-on-error latexmk -xelatex -silent -Werror nbsurvey.tex || \
		{ grep -A 6 '^!' nbsurvey.log >&2; exit 1; }
	@! grep -A 2 'Warning: Hyper reference' _build/latex/nbsurvey.log # a link with no target
	@echo "The PDF is _build/latex/nbsurvey.pdf"

# The library's tests and doctests, and every notebook against its stored outputs.
test: $(INSTALLED)
	$(BIN)/pytest -n auto

# Open every page that `make book` wrote. Needs chromium, or CHROMIUM set to another Chrome.
browser-test: $(INSTALLED)
	$(BIN)/pytest .ci/browser -n 2

# Time the library beside its peers, or only some rows: make bench ROWS="two-stages domains"
bench: $(BENCH)/.installed
	@$(BENCH)/bin/python -m benchmarks $(ROWS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Rerun every notebook on all cores, or only some: make refresh NOTEBOOKS="book/a.ipynb"
refresh: $(INSTALLED)
	$(BIN)/python book/_tools/refresh.py $(NOTEBOOKS)

clean:
	rm -rf _build build dist .mypy_cache .pytest_cache .ruff_cache

$(INSTALLED): requirements.txt pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt
	touch $@

# The peers stay out of .venv. The library's own dependencies keep the book's versions.
$(BENCH)/.installed: benchmarks/requirements.txt requirements.txt pyproject.toml
	test -x $(BENCH)/bin/pip || $(PYTHON) -m venv $(BENCH)
	grep == requirements.txt > $(BENCH)/constraints.txt
	$(BENCH)/bin/pip install --quiet --disable-pip-version-check -e . \
		-r benchmarks/requirements.txt -c $(BENCH)/constraints.txt
	touch $@
