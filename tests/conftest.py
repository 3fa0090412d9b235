import os
import tempfile

from hypothesis import settings

# Tests run side by side, so each keeps to one thread, and none touches the user's own cache.
os.environ.setdefault("OMP_NUM_THREADS", "1")
if "THRESHGYM_TEST_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="threshgym-tests-")
    os.environ["XDG_CACHE_HOME"] = os.environ["THRESHGYM_TEST_CACHE"] = _cache.name

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
