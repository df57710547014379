import os

from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
# NumPy's idle threads would spin on the cores that the solvers need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
