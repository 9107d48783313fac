# Every target sets up what it needs.
RANKS ?= $(shell nproc 2>/dev/null || echo 1)
RUN = PATH="$(CURDIR)/.venv/bin:$$PATH"
INSTALL = .venv/bin/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test verify bench docs lint setup

demo: setup  ## inflate an artery on all the cores
	$(RUN) mpirun -n $(RANKS) python demos/inflation.py

test: lint  ## the tests that CI runs
	@bash scripts/setup.sh gfortran:gfortran
	$(RUN) pytest --numprocesses 2

verify: setup  ## the long checks, which rewrite docs/verification.md
	@bash scripts/setup.sh gfortran:gfortran calculix-ccx:ccx libegl1:libEGL.so.1
	$(INSTALL) '.[verify,docs,plot]'
	$(RUN) python verification/run.py
	$(RUN) pytest --numprocesses 2 -m slow

bench: setup .venv-peers/ready  ## speed beside other codes; `make bench GROUPS=large` solves one and two million unknowns
	$(RUN) python benchmarks/solvers.py .venv-peers/bin/python $(GROUPS)
	$(RUN) python benchmarks/assembly.py
	$(RUN) python benchmarks/contact.py
	$(RUN) python benchmarks/inverse.py
	$(RUN) python benchmarks/release.py 98f1ca5
	$(RUN) python benchmarks/family.py 98f1ca5 --peers .venv-peers/bin/python

.venv-peers/ready: benchmarks/peers/requirements.txt | setup
	$(RUN) python -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement $<
	touch $@

docs: setup  ## the manual as a site: open site/index.html
	$(INSTALL) '.[docs]'
	$(RUN) python scripts/generate_docs.py
	$(RUN) python scripts/generate_notebooks.py
	$(RUN) mkdocs build --strict

lint: setup
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

setup:
	@bash scripts/setup.sh
