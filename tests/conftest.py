import functools

import pytest

# Unless told otherwise, approx accepts an absolute error of 1e-12, which lets any tiny probability pass.
# Here a test that means an absolute tolerance has to say so.
_lenient_approx = pytest.approx


@functools.wraps(_lenient_approx)
def _relative_approx(expected, rel=None, abs=None, **others):
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 0
    return _lenient_approx(expected, rel=rel, abs=abs, **others)


pytest.approx = _relative_approx
