# The tests against other libraries, on RLlib's Gymnasium, on Python 3.13, and of fresh installs.
#
# .venv-tools and .venv-rllib see the packages of .venv through a .pth file, so torch is installed
# once. What they install themselves comes first on the path, and pip leaves .venv alone.

# The second try is for pyenv, whose python3.13 runs only when that version is selected.
PYTHON313 ?= $(shell (python3.13 -c 'import sys; print(sys.executable)' \
	|| PYENV_VERSION=3.13 python3.13 -c 'import sys; print(sys.executable)' \
	|| uv python find 3.13) 2>/dev/null)

# RL Zoo's replay imports requests without depending on it.
TOOLS := rl_zoo3 requests torchrl tianshou 'minari[create,hdf5]' moviepy
CORE_TESTS := $(addprefix tests/,distributions game envs optimum evaluation)
RAY_TESTS := $(addprefix tests/integrations/,test_rllib.py test_ray_suite.py)
BROWSER_TESTS := tests/integrations/test_browser.py
INSTALL_TESTS := tests/integrations/test_installs.py

# Installs skip compiling, as few of their modules are ever imported. So imports must keep theirs.
SETTINGS := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=
OFFLINE := $(SETTINGS) .venv/bin/python tests/integrations/offline.py
PYTEST := -m pytest -q -p no:cacheprovider
SITE_PACKAGES := -c 'import sysconfig; print(sysconfig.get_path("purelib"))'

.PHONY: test-integrations test-tools test-rllib test-python313 test-installs test-browser

test-integrations: .venv/ready
	$(MAKE) --jobs 2 --keep-going --output-sync=target --no-print-directory \
		test-rllib test-tools test-python313 test-installs test-browser

test-tools: .venv-tools/ready
	$(OFFLINE) .venv-tools/bin/python $(PYTEST) tests/integrations \
		$(addprefix --ignore=,$(RAY_TESTS) $(INSTALL_TESTS) $(BROWSER_TESTS))

test-rllib: .venv-rllib/ready
	$(OFFLINE) .venv-rllib/bin/python $(PYTEST) $(RAY_TESTS) tests/envs

test-python313: .venv-py313/ready
	$(SETTINGS) .venv-py313/bin/python $(PYTEST) $(CORE_TESTS)

test-installs: .venv/ready
	$(OFFLINE) .venv/bin/python $(PYTEST) $(INSTALL_TESTS)

test-browser: .venv/ready
	$(OFFLINE) .venv/bin/python $(PYTEST) $(BROWSER_TESTS)

define extend-venv
	$(PYTHON) -m venv --clear --without-pip $(@D)
	echo "import site; site.addsitedir('$$(.venv/bin/python $(SITE_PACKAGES))')" \
		> "$$($(@D)/bin/python $(SITE_PACKAGES))/main-venv.pth"
endef

.venv-tools/ready: .venv/ready integrations.mk
	$(extend-venv)
	$(@D)/bin/python -m pip install -q --no-compile -c constraints.txt $(TOOLS)
	touch $@

# RLlib pins its own Gymnasium. A Ray node gives its agents 15 s to start, so they are compiled.
.venv-rllib/ready: .venv/ready integrations.mk
	$(extend-venv)
	grep -v '^gymnasium==' constraints.txt > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install -q --no-compile -c $(@D)/constraints.txt 'ray[rllib,client]'
	$(@D)/bin/python -m compileall -q \
		$(addprefix $(@D)/lib/python*/site-packages/ray/,_common _private dashboard)
	touch $@

.venv-py313/ready: pyproject.toml constraints.txt integrations.mk
	$(if $(PYTHON313),,$(error Python 3.13 was not found. Install it, or pass PYTHON313=/path/to/it))
	$(PYTHON313) -m venv --clear $(@D)
	$(@D)/bin/pip install -q --no-compile -c constraints.txt -e '.[test]'
	touch $@
