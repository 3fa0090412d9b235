# The tests against other libraries, on Python 3.13, on the oldest dependencies, and of installs.
#
# A library's venv sees the packages of .venv through a .pth file, so torch is installed once and
# kernels are compiled once. What it installs itself comes first, and pip leaves .venv alone.

# The second try is for pyenv, whose python3.13 runs only when that version is selected.
find-python = $(or $(shell (python$(1) -c 'import sys; print(sys.executable)' \
	|| PYENV_VERSION=$(1) python$(1) -c 'import sys; print(sys.executable)' \
	|| uv python find $(1)) 2>/dev/null), \
	$(error Python $(1) was not found. Install it, or pass PYTHON$(subst .,,$(1))=/path/to/it))
PYTHON311 ?= $(call find-python,3.11)
PYTHON313 ?= $(call find-python,3.13)

# RL Zoo's replay imports requests without depending on it.
TOOLS := rl_zoo3 requests skrl torchrl tianshou 'minari[create,hdf5]' moviepy quantecon
RLLIB := 'ray[rllib,client]'
# d3rlpy pins a Gymnasium below ours, so its other needs are named here.
FOR_D3RLPY := tqdm h5py gym click structlog colorama dataclasses-json scikit-learn
TRAIN_PACKAGES := gymnasium|stable.baselines3|sb3.contrib|tensorboard
CORE_TESTS := $(addprefix tests/,distributions game envs optimum adapters evaluation truth)
ENV_TESTS := tests/game tests/envs tests/project/test_released.py
TRAIN_TESTS := -m 'not slow' tests/training tests/adapters/test_sb3_models.py
RAY_TESTS := $(addprefix tests/integrations/,test_rllib.py test_ray_suite.py)
JAX_TESTS := $(addprefix tests/integrations/,test_gymnax.py test_checkup_jax.py)
D3RLPY_TESTS := tests/integrations/test_d3rlpy.py
DOCS_TESTS := tests/integrations/test_site.py
BROWSER_TESTS := tests/integrations/test_browser.py
INSTALL_TESTS := tests/integrations/test_installs.py
NOT_TOOLS := $(foreach kind,RAY JAX D3RLPY DOCS BROWSER INSTALL,$($(kind)_TESTS))

# Installs skip compiling, as few of their modules are ever imported. So imports must keep theirs.
SETTINGS := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=
OFFLINE := $(SETTINGS) .venv/bin/python tests/integrations/offline.py
PYTEST := -m pytest -q -p no:cacheprovider
SITE_PACKAGES := -c 'import sysconfig; print(sysconfig.get_path("purelib"))'

INTEGRATIONS := $(addprefix test-,lowest lowest-train plain-numba rllib tools python313 jax docs installs d3rlpy browser)

.PHONY: test-integrations $(INTEGRATIONS)

test-integrations: .venv/ready
	$(MAKE) --jobs 2 --keep-going --output-sync=target --no-print-directory $(INTEGRATIONS)

test-tools: .venv-tools/ready
	$(OFFLINE) .venv-tools/bin/python $(PYTEST) tests/integrations $(addprefix --ignore=,$(NOT_TOOLS))

test-rllib: .venv-rllib/ready
	$(OFFLINE) .venv-rllib/bin/python $(PYTEST) $(RAY_TESTS) tests/envs

test-jax: .venv-jax/ready
	$(OFFLINE) .venv-jax/bin/python $(PYTEST) $(JAX_TESTS)

test-d3rlpy: .venv-d3rlpy/ready
	$(OFFLINE) .venv-d3rlpy/bin/python $(PYTEST) $(D3RLPY_TESTS)

test-docs: .venv-docs/ready
	$(OFFLINE) .venv-docs/bin/python $(PYTEST) $(DOCS_TESTS)

# Two versions of numba would overwrite each other's kernels.
test-lowest: .venv-lowest/ready
	$(SETTINGS) NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels \
		.venv-lowest/bin/python $(PYTEST) -m 'not slow'

test-lowest-train: .venv-lowest-train/ready
	$(SETTINGS) .venv-lowest-train/bin/python $(PYTEST) $(TRAIN_TESTS)

# As on a numba that is newer than any we have tested. See threshgym/support/jit.py.
test-plain-numba: .venv/ready
	$(SETTINGS) THRESHGYM_NO_SHORTCUTS=1 .venv/bin/python $(PYTEST) -m 'not slow' $(ENV_TESTS)

test-python313: .venv-py313/ready
	$(SETTINGS) .venv-py313/bin/python $(PYTEST) $(CORE_TESTS)

test-installs: .venv/ready
	$(OFFLINE) .venv/bin/python $(PYTEST) $(INSTALL_TESTS)

test-browser: .venv/ready
	$(OFFLINE) .venv/bin/python $(PYTEST) $(BROWSER_TESTS)

# Install the packages $(1) on top of .venv. They may choose their own version of the packages $(2).
define extend-venv
	$(PYTHON) -m venv --clear --without-pip $(@D)
	echo "import site; site.addsitedir('$$(.venv/bin/python $(SITE_PACKAGES))')" \
		> "$$($(@D)/bin/python $(SITE_PACKAGES))/main-venv.pth"
	grep -Ev '^($(2))==' constraints.txt > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install -q --no-compile -c $(@D)/constraints.txt $(1)
endef

.venv-tools/ready: .venv/ready integrations.mk
	$(call extend-venv,$(TOOLS))
	touch $@

# A Ray node gives its agents 15 s to start, so they are compiled.
.venv-rllib/ready: .venv/ready integrations.mk
	$(call extend-venv,$(RLLIB),gymnasium)
	$(@D)/bin/python -m compileall -q \
		$(addprefix $(@D)/lib/python*/site-packages/ray/,_common _private dashboard)
	touch $@

.venv-jax/ready: .venv/ready integrations.mk
	$(call extend-venv,-e '.[jax]',gymnasium)
	touch $@

# It brings the old gym, which would change what the other libraries do.
.venv-d3rlpy/ready: .venv/ready integrations.mk
	$(call extend-venv,$(FOR_D3RLPY))
	$(@D)/bin/python -m pip install -q --no-compile --no-deps d3rlpy==2.8.1
	touch $@

.venv-docs/ready: .venv/ready integrations.mk
	$(call extend-venv,-e '.[docs]')
	touch $@

.venv-lowest/ready: pyproject.toml constraints.txt integrations.mk tests/integrations/floors.py
	$(PYTHON311) -m venv --clear $(@D)
	$(@D)/bin/python tests/integrations/floors.py > $(@D)/constraints.txt
	$(@D)/bin/pip install -q --no-compile -c $(@D)/constraints.txt -e '.[test]'
	touch $@

# The oldest Stable-Baselines3 chooses its own Gymnasium.
.venv-lowest-train/ready: .venv/ready integrations.mk tests/integrations/floors.py
	$(call extend-venv,$$(.venv/bin/python tests/integrations/floors.py train),$(TRAIN_PACKAGES))
	touch $@

.venv-py313/ready: pyproject.toml constraints.txt integrations.mk
	$(PYTHON313) -m venv --clear $(@D)
	$(@D)/bin/pip install -q --no-compile -c constraints.txt -e '.[test]'
	touch $@
