"""The barrier thesis's own method in 120 digits: roots of Lundberg's equation and a linear system.

It shares no code with the library. Laws are mixtures of Erlang terms (weight, shape, rate).
"""

import math
from collections import defaultdict
from fractions import Fraction

import mpmath
from mpmath import mp

import ruinsym as rs

DIGITS = 120


def law_of(terms):
    return rs.Mixture(
        [weight for weight, _, _ in terms], [rs.Erlang(shape, rate) for _, shape, rate in terms]
    )


def times(left, right):
    product = [mp.zero] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            product[i + j] += a * b
    return product


class Oracle:
    @mp.workdps(DIGITS)
    def __init__(self, terms, loading, discount):
        total = mp.fsum(weight for weight, _, _ in terms)
        self.terms = [(weight / total, shape, mp.mpf(rate)) for weight, shape, rate in terms]
        self.mean = sum(weight * shape / rate for weight, shape, rate in self.terms)
        self.premium, self.discount = (1 + mp.mpf(loading)) * self.mean, mp.mpf(discount)
        polynomial = times([self.premium, -1 - self.discount], self._denominator())
        for skipped, (weight, shape, rate) in enumerate(self.terms):
            for power, coefficient in enumerate(reversed(self._denominator(skipped))):
                polynomial[-1 - power] += weight * rate**shape * coefficient
        roots = mpmath.polyroots(polynomial, maxsteps=2000, extraprec=600)
        self.roots = sorted(roots, key=lambda root: -root.real)
        self.residues = [1 / self._exponent_slope(root) for root in self.roots]

    def _denominator(self, skipped=None):
        product = [mp.one]
        for index, (_, shape, rate) in enumerate(self.terms):
            for _ in range(0 if index == skipped else shape):
                product = times(product, [1, rate])
        return product

    def _exponent_slope(self, s):
        return self.premium - sum(w * n * rate**n / (rate + s) ** (n + 1) for w, n, rate in self.terms)

    def _tail_transform(self, s):
        return sum(w * rate**k / (rate + s) ** (k + 1) for w, n, rate in self.terms for k in range(n))

    def _stop_loss_transform(self, s):
        return sum(
            w * (n - k) * rate ** (k - 1) / (rate + s) ** (k + 1)
            for w, n, rate in self.terms
            for k in range(n)
        )

    def _sum(self, coefficients, roots, x, derivative):
        pairs = zip(coefficients, roots, strict=True)
        return mp.fsum(a * root**derivative * mp.exp(root * x) for a, root in pairs).real

    @mp.workdps(DIGITS)
    def scale(self, x, derivative=0):
        return self._sum(self.residues, self.roots, x, derivative)

    @mp.workdps(DIGITS)
    def free(self, x, deficit, derivative=0):
        transform = self._stop_loss_transform if deficit else self._tail_transform
        growth, *roots = self.roots
        pairs = zip(self.residues[1:], roots, strict=True)
        coefficients = [residue * (transform(growth) - transform(root)) for residue, root in pairs]
        return self._sum(coefficients, roots, x, derivative)

    @mp.workdps(DIGITS)
    def dividends(self, x, level):
        return self.scale(x) / self.scale(level, 1)

    @mp.workdps(DIGITS)
    def under_barrier(self, x, level, deficit):
        return self.free(x, deficit) - self.free(level, deficit, 1) * self.dividends(x, level)

    @mp.workdps(DIGITS)
    def owners_value(self, level, cover_deficit):
        """The value at capital 0, which ranks barriers."""
        return self.dividends(0, level) - (self.under_barrier(0, level, True) if cover_deficit else 0)

    @mp.workdps(DIGITS)
    def stationary_level(self, guess, cover_deficit):
        def rise(level):
            slope, curvature = (self.free(level, True, k) if cover_deficit else 0 for k in (1, 2))
            return curvature - (1 + slope) * self.scale(level, 2) / self.scale(level, 1)

        return mp.findroot(rise, (guess, guess * (1 + mp.mpf("1e-6"))), tol=1e-60)


HARD_LAWS = {
    "exponential": [(1, 1, 1)],
    "complex roots": [(1, 6, 6)],
    "negative weight": [(2, 1, 1.5), (-1, 1, 3)],
    "nearly equal rates": [(0.5, 1, 1), (0.5, 1, 1 + 1e-9)],
    "cancelling weights": [(10_001, 1, 1), (-10_000, 1, 1.0001)],
    "four decades": [(1e-4, 3, 1), (1 - 1e-4, 3, 1e4)],
    "a rare slow phase": [(1e-14, 1, 0.01), (1 - 1e-14, 2, 1)],
    "millions": [(1 / 3, 1, 0.5e-6), (2 / 3, 2, 4e-6)],
}


def model_of(terms, loading):
    return rs.CramerLundberg(claims=law_of(terms), intensity=1, loading=loading)


def atomic_scale(atoms, masses, premium, discount, x, derivative=0):
    """W for intensity 1 as the alternating sum over the numbers of claims of each size, like (6.3)."""
    with mp.workdps(60 + int(x / min(atoms))):
        premium, total = mp.mpf(premium), mp.fsum(masses)
        rate, value, reached, count = (1 + mp.mpf(discount)) / premium, 0, {Fraction(0): mp.one}, 0
        while reached:
            following = defaultdict(int)
            for claimed, probability in reached.items():
                rest = mpmath.mpmathify(Fraction(x) - claimed)
                value += (
                    (-1 / premium) ** count
                    * probability
                    * mp.exp(rate * rest)
                    * sum(
                        math.comb(derivative, k)
                        * rate ** (derivative - k)
                        * rest ** (count - k)
                        / mp.factorial(count - k)
                        for k in range(min(derivative, count) + 1)
                    )
                )
                for atom, mass in zip(atoms, masses, strict=True):
                    if claimed + Fraction(atom) <= x:
                        following[claimed + Fraction(atom)] += probability * mass / total
            reached, count = following, count + 1
        return value / premium


@mp.workdps(40)
def inverted_ruin(tail_transform, mean, loading, x):
    """The probability of ruin by Talbot's inversion of the Pollaczek-Khinchine transform."""

    def transform(s):
        ladder = tail_transform(s) / mean / (1 + mp.mpf(loading))
        return (1 / (1 + mp.mpf(loading)) - ladder) / s / (1 - ladder)

    return mpmath.invertlaplace(transform, x, method="talbot")


BERDEL_LAW_4 = [(0.025, 2, 10), (0.225, 3, 1), (0.75, 4, 0.2)]


@mp.workdps(40)
def precise_bands(terms, loading, discount, guess):
    """Solve the smooth-fit conditions for band limits near a guess, by matrix exponentials in 40 digits."""
    initial, generator = map(mp.matrix, law_of(terms).matrices(mp.mpf))
    order = len(initial)
    premium = (1 + mp.mpf(loading)) * (initial.T * mp.lu_solve(-generator, mp.ones(order, 1)))[0]
    waiting, paying = mp.zeros(order + 2), mp.zeros(order + 2)
    for matrix in (waiting, paying):
        matrix[1 : order + 1, 0] = -generator * mp.ones(order, 1)
        matrix[1 : order + 1, 1 : order + 1] = generator
    waiting[0, 0], waiting[0, 1 : order + 1] = (1 + mp.mpf(discount)) / premium, -initial.T / premium
    paying[0, order + 1] = 1
    start = mp.eye(order + 2)[:, 0]
    levels = [mp.mpf(guess[0])]
    if levels[0]:
        levels[0] = mp.findroot(
            lambda b: (waiting**2 * mp.expm(waiting * b) * start)[0], (guess[0], guess[0] * 1.0001), tol=1e-30
        )
    state = mp.expm(waiting * levels[0]) * start
    state /= (waiting * state)[0]
    state[order + 1] = 1
    for pair in zip(guess[1::2], guess[2::2], strict=True):

        def reach(a, b, state=state, top=levels[-1]):
            return mp.expm(waiting * (b - a)) * (mp.expm(paying * (a - top)) * state)

        def fit(a, b, reach=reach):
            slope = waiting * reach(a, b)
            return slope[0] - 1, (waiting * slope)[0]

        lower, upper = mp.findroot(fit, pair, tol=1e-30)
        state = reach(lower, upper)
        levels += [lower, upper]
    return [float(level) for level in levels]
