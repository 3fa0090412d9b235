"""The largest inputs accepted. docs/limits.md lists them, and a test keeps the two in step."""

# A float32 observation tells counts apart up to 2**23.
MAX_BOXES = 5_000_000
MAX_BUDGET = 5_000_000
MAX_FREE_ORDER_BOXES = 100_000
MAX_DISTINCT_BOXES = 10_000

MAX_ATOMS = 10_000_000
MAX_SPEC_LENGTH = 1_000

MAX_NUM_ENVS = 1_000_000
MAX_EPISODES = 10_000_000
MAX_ENV_BYTES = 2**30
MAX_SOLVER_BYTES = 2**29

MAX_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**28
