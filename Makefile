PYTHON ?= python3
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.13
BIN := .venv/bin
READY := .venv/.ready
PEERS := .venv/peers
MORPHOMETRY_PEERS := .venv/morphometry_peers
FRAMEWORKS := .venv/frameworks
PLUGINS := .venv/plugins
# pymoose installs PyQt5, which qtpy would prefer although napari has deprecated it.
export QT_API ?= pyqt6
# Some of the pinned versions have no wheel on other machines.
CONSTRAINTS ?= $(if $(filter Linux-x86_64,$(shell uname -s)-$(shell uname -m)),--constraint constraints.txt)
VIRTUAL_SCREEN := $(if $(filter Linux,$(shell uname)),xvfb-run -a -s "-screen 0 1600x1000x24")
# With a test worker on each core, more threads only wait for each other.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 LP_NUM_THREADS=0

.PHONY: demo view test test-lowest test-newest lint check-install benchmark benchmark-speed \
	benchmark-accuracy benchmark-diameters benchmark-drop-in screenshots reference docs \
	system-libraries

demo: $(READY)
	$(BIN)/morphdiam demo

view: $(READY) system-libraries
	$(BIN)/morphdiam view $(FILES)

test: $(READY) $(PLUGINS) system-libraries
	$(ONE_THREAD) $(VIRTUAL_SCREEN) $(BIN)/pytest -n 2 --dist worksteal $(ARGS)

test-lowest: system-libraries
	scripts/environment.sh lowest $(OLDEST_PYTHON)
	$(VIRTUAL_SCREEN) build/lowest/bin/pytest $(ARGS)

test-newest: system-libraries
	scripts/environment.sh newest $(NEWEST_PYTHON)
	$(VIRTUAL_SCREEN) build/newest/bin/pytest $(ARGS)

lint: $(READY) system-libraries docs
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/npe2 validate --imports napari.yaml

docs: $(READY)
	$(BIN)/mkdocs build --strict

check-install: $(READY) system-libraries
	$(VIRTUAL_SCREEN) scripts/check-install.sh

benchmark: benchmark-speed benchmark-accuracy benchmark-diameters benchmark-drop-in

benchmark-speed: $(READY) $(PEERS) $(MORPHOMETRY_PEERS) system-libraries
	$(VIRTUAL_SCREEN) $(BIN)/python -m benchmarks $(ONLY)

benchmark-accuracy: $(READY) $(PEERS) $(MORPHOMETRY_PEERS) system-libraries
	PYTHONPATH=tests $(BIN)/python -m benchmarks.accuracy.reference_cells
	$(BIN)/python -m benchmarks.accuracy.real_files
	PYTHONPATH=tests $(BIN)/python -m benchmarks.accuracy.import3d_agreement
	PYTHONPATH=tests $(BIN)/python -m benchmarks.accuracy.hoc_agreement
	$(BIN)/python -m benchmarks.speed.hoc
	$(BIN)/python -m benchmarks.speed.formats
	$(BIN)/python -m benchmarks.accuracy.corpus_models
	PYTHONPATH=tests $(BIN)/python -m benchmarks.accuracy.membrane_fits
	PYTHONPATH=$(MORPHOMETRY_PEERS) $(BIN)/python -m benchmarks.accuracy.neurom_agreement
	$(BIN)/python -m benchmarks.accuracy.scale_factors
	$(BIN)/python -m benchmarks.accuracy.tree_motifs
	$(BIN)/python -m benchmarks.diameters.purkinje_refit
	$(BIN)/python -m benchmarks.accuracy.spatial_scores
	$(BIN)/python -m benchmarks.accuracy.tracing_accuracy
	PYTHONPATH=tests $(VIRTUAL_SCREEN) $(BIN)/python -m benchmarks.robustness.monkey_run

benchmark-diameters: $(READY) $(PEERS)
	$(BIN)/python -m benchmarks.diameters.fold_models
	$(BIN)/python -m benchmarks.diameters.left_out_scores
	PYTHONPATH=$(PEERS) $(BIN)/python -m benchmarks.diameters.synthesis_peer
	$(BIN)/python -m benchmarks.diameters.tables
	$(BIN)/python -m benchmarks.diameters.type_suggestion
	PYTHONPATH=tests $(BIN)/python -m benchmarks.diameters.paper_comparison
	$(BIN)/python -m benchmarks.diameters.image_diameters
	$(BIN)/python -m benchmarks.diameters.real_diameters

benchmark-drop-in: $(READY) $(FRAMEWORKS)
	PYTHONPATH="$(abspath $(FRAMEWORKS))" $(BIN)/python -m benchmarks.accuracy.drop_in
	$(BIN)/python -m benchmarks.accuracy.stub_spikes

screenshots: $(READY) system-libraries
	MORPHDIAM_CONFIG=$$(mktemp -d) PYTHONPATH=tests $(VIRTUAL_SCREEN) $(BIN)/python scripts/screenshots.py $(ARGS)

reference: $(READY)
	$(BIN)/python -m scripts.reference

system-libraries:
	@scripts/system-libraries.sh

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --prefer-binary $(CONSTRAINTS) --editable ".[dev]"
	touch $@

# Apart from the environment, so that napari does not offer a second SWC reader everywhere.
$(PEERS): benchmarks/peers.txt
$(PLUGINS): tests/plugins.txt
$(MORPHOMETRY_PEERS): benchmarks/morphometry_peers.txt
$(FRAMEWORKS): benchmarks/frameworks.txt
$(PEERS) $(MORPHOMETRY_PEERS) $(FRAMEWORKS) $(PLUGINS): | $(READY)
	$(BIN)/pip install --quiet --no-deps --upgrade --target $@ --requirement $<
	touch $@
