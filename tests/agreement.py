"""Whether a simulation confirms a value."""


def assert_agrees(estimate, truth, within=0.02):
    """The standard error is `within` this share of the truth, so that agreement means something."""
    assert estimate.stderr < within * truth
    assert abs(estimate.value - truth) <= 4 * estimate.stderr
