"""The simulated homes of the benchmarks of trends and visitors."""

import runpy
from pathlib import Path
from types import SimpleNamespace

_BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
series = SimpleNamespace(**runpy.run_path(str(_BENCHMARKS / "trends.py")))
homes = SimpleNamespace(**runpy.run_path(str(_BENCHMARKS / "visitors.py")))
