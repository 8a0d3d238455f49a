BIN := .venv/bin

# A sourced ROS 2 finds our messages' libraries through these.
export LD_LIBRARY_PATH := $(CURDIR)/.venv/lib$(if $(LD_LIBRARY_PATH),:$(LD_LIBRARY_PATH))
export AMENT_PREFIX_PATH := $(CURDIR)/.venv$(if $(AMENT_PREFIX_PATH),:$(AMENT_PREFIX_PATH))

# uv leaves bytecode to the first import. Without it, every start of the demo would be slow.
unexport PYTHONDONTWRITEBYTECODE

# Installs the extras $(1), or those that EXTRAS names. Then builds the messages and the kernels.
COMMA := ,
set_up = scripts/setup $(or $(EXTRAS),$(1)) && $(BIN)/python -m ptz_tools.prepare $(2)

.PHONY: demo test lint bench setup clean

# The demo's site file is a little wrong on purpose. A site named first in ARGS is taken as it is.
TRUTH := $(if $(filter-out -%,$(firstword $(ARGS))),,--truth config/sites/courtyard-truth.yaml)

demo:
	@$(call set_up,sim$(COMMA)viewer,--for-demo)
	@exec $(BIN)/ptz up --isolated $(TRUTH) $(ARGS)

# Two at a time, since many tests mostly wait for motors and nodes. Thread pools would only spin.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 OPENCV_FOR_THREADS_NUM=1 LP_NUM_THREADS=0
test: lint
	$(ONE_THREAD) $(BIN)/python -m pytest -n 2 --dist loadscope $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# These report scores, so two can run at once. The others measure speed, or use both cores.
PAIRED := $(patsubst %,benchmarks/bench_%.py,place_goals pixels own_tracks detector_quality platforms replay \
	follow protocols follow_paper virtual follow_slow captures recovery unattended survey survey_flaws classes figures)
ALONE := $(filter-out $(PAIRED),$(sort $(wildcard benchmarks/bench_*.py)))
PRINTED_WHOLE := sh -c 'output=$$("$$0" "$$1" 2>&1); status=$$?; echo "$$output"; exit $$status'

bench: setup
	@printf '%s\n' $(PAIRED) | xargs -n 1 -P 2 $(PRINTED_WHOLE) $(BIN)/python; status=$$?; \
	printf '%s\n' $(ALONE) | xargs -n 1 $(BIN)/python && exit $$status

setup:
	@$(call set_up)

clean:
	rm -rf .venv build install log
