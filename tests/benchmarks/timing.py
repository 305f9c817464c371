import statistics
import sys
import time


def forget_models():
    """Empty the library's caches of laws and solutions. Those without a size limit hold constants."""
    modules = [module for name, module in sys.modules.items() if name.startswith("ruinsym")]
    for value in (value for module in modules for value in vars(module).values()):
        if hasattr(value, "cache_info") and value.cache_info().maxsize:
            value.cache_clear()


def timed(work, repeats=5):
    """Return the median of several times, and the last result."""
    times = []
    for _ in range(repeats):
        forget_models()
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result
