"""The two-block method as Diesch's thesis writes it, adding term by term, for Exponential(1) claims."""

import numpy as np


def two_block_simpson(model, step, count):
    p, rate, r = model.premium, model.intensity, model.interest
    var_p, var_r, h = model.volatility**2, model.return_volatility**2, step

    def kernel(y, x):
        if not var_p:
            return -(r + rate * np.exp(x - y)) / (r * y + p)
        integrated = y - x - 1 + np.exp(x - y)
        top = (2 * r - 3 * var_r + rate) * x + p + rate * integrated - (r - var_r + rate) * y
        return 2 * top / (var_r * y**2 + var_p)

    y = h * np.arange(count + 1)
    g = var_p * y / (var_r * y**2 + var_p) if var_p else p / (r * y + p)
    weighted = np.zeros_like(g)
    for i in range(2, count + 1, 2):
        odd, even = kernel(y[i - 1], y[:i]), kernel(y[i], y[: i + 1])
        middle = kernel(y[i - 1], y[i - 1] - h / 2)
        a, b = 1 + h / 6 * (odd[-1] + 3 * middle), -h / 12 * middle
        c, d = 4 * h / 3 * even[-2], 1 + h / 3 * even[-1]
        u = g[i - 1] - np.cumsum(odd * weighted[:i])[-1] - h / 6 * (odd[-2] + 1.5 * middle) * g[i - 2]
        v = g[i] - np.cumsum(even * weighted[: i + 1])[-1] - h / 3 * even[-3] * g[i - 2]
        g[i - 1], g[i] = (d * u - b * v) / (a * d - b * c), (a * v - c * u) / (a * d - b * c)
        weighted[i - 2 : i + 1] += h / 3 * np.array([1, 4, 1]) * g[i - 2 : i + 1]
    return g
