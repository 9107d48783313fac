# Every target sets up what it needs. STACK=conda-mpich or conda-openmpi takes the stack from conda-forge.
SHELL = bash
export STACK
RANKS ?= $(shell nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
ENVIRONMENT = .venv$(if $(STACK),-$(STACK))
RUN = source $(ENVIRONMENT)/bin/activate &&
INSTALL = $(RUN) python -m pip install --quiet --constraint $(ENVIRONMENT)/constraints.txt --editable
# Open MPI would refuse one rank for each hardware thread, and the root of a container.
OPEN_MPI = PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

.PHONY: demo test verify verify-conda verify-cluster image bench docs lint setup

demo: setup  ## inflate an artery on all the cores
	$(RUN) $(OPEN_MPI) mpirun -n $(RANKS) python demos/inflation.py

test: lint  ## the tests that CI runs
	@bash scripts/setup.sh gfortran:gfortran clang:clang
	$(RUN) pytest --numprocesses 2

verify: setup  ## the long checks, which rewrite docs/verification.md
	@bash scripts/setup.sh gfortran:gfortran calculix-ccx:ccx libegl1:libEGL.so.1
	$(INSTALL) '.[verify,docs,plot]'
	$(RUN) python verification/run.py
	$(RUN) pytest --numprocesses 2 -m slow

verify-conda:  ## the demo and the tests on conda-forge's DOLFINx, with each MPI
	$(MAKE) demo test STACK=conda-mpich
	$(MAKE) demo test STACK=conda-openmpi

verify-cluster:  ## jobs on two Slurm nodes, which are namespaces of this machine; it needs root
	@bash verification/cluster/two_nodes.sh true
	$(MAKE) setup STACK=conda-openmpi
	$(MAKE) setup STACK=
	source .venv/bin/activate && bash verification/cluster/two_nodes.sh pytest --verbose verification/cluster

image:  ## build the image `biomech` with Docker, Podman or buildah, and run the demo in it
	@bash scripts/image.sh

bench: setup .venv-peers/ready  ## speed beside other codes; `make bench GROUPS=large` solves one and three million unknowns
	$(RUN) python benchmarks/solvers.py .venv-peers/bin/python $(GROUPS)
	$(RUN) python benchmarks/assembly.py
	$(RUN) python benchmarks/contact.py
	$(RUN) python benchmarks/ranks.py
	$(RUN) python benchmarks/inverse.py
	$(RUN) python benchmarks/family.py --peers .venv-peers/bin/python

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
