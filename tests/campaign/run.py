"""Tries many random models, and lists those that are wrong, slow or warned of.

cd tests && python -m campaign.run FIRST_SEED COUNT [WORDS]

With WORDS, a regular expression, it tries only the cases whose title matches, such as "^horizon: .*values".
"""

import math
import re
import signal
import sys
from collections import Counter

import numpy as np

from campaign.cases import Verdict, title_of, verdict_on

SLOW_SECONDS, HANG_SECONDS = 10, 30


class Hang(BaseException):
    pass


def give_up(*_):
    raise Hang


def guarded(seed):
    signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
    try:
        return verdict_on(seed)
    except (Exception, Hang) as error:
        return Verdict(seed, f"{title_of(seed)}: {error!r:.150}", "WRONG", math.nan, math.nan, 0)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


if __name__ == "__main__":
    signal.signal(signal.SIGPROF, give_up)
    first, count = map(int, sys.argv[1:3])
    verdicts = []
    for seed in range(first, first + count):
        if sys.argv[3:] and not re.search(sys.argv[3], title_of(seed)):
            continue
        verdicts.append(verdict := guarded(seed))
        if verdict.outcome in ("WRONG", "warned") or verdict.seconds > SLOW_SECONDS:
            print(
                f"{seed} {verdict.outcome} by {verdict.error:.0e} (oracle {verdict.oracle_error:.0e}) "
                f"in {verdict.seconds:.1f} s; {verdict.name}",
                flush=True,
            )
    seconds = [verdict.seconds for verdict in verdicts]
    outcomes = Counter(verdict.outcome for verdict in verdicts)
    print(f"{dict(outcomes)}; median {np.median(seconds):.2f} s, longest {max(seconds):.1f} s")
    precision = np.quantile([v.oracle_error for v in verdicts if v.outcome == "right"], [0.5, 0.9])
    print(
        "the oracles' own relative error: median {:.0e}, in nine cases of ten below {:.0e}".format(*precision)
    )
    sys.exit(bool(outcomes["WRONG"] or max(seconds) > SLOW_SECONDS))
