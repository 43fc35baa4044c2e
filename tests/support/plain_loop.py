"""The single-stock closed loop again, in plain loops from the manual's equations and with SciPy's root finder.

It shares nothing with the engine but the standard normal numbers, which it is given.
"""

from math import exp, log, sqrt

from scipy.optimize import brentq


def curve(form, ssb, a, b, c):
    return {
        "beverton-holt": lambda: a * ssb / (1 + b * ssb),
        "ricker": lambda: a * ssb * exp(-b * ssb),
        "hockey-stick": lambda: a * min(ssb, b),
        "deriso-schnute": lambda: a * ssb * (1 + c * b * ssb) ** (-1 / c),
    }[form]()


def simulate(s, r, normal, years):
    """`s` describes the stock and `r` the regime; `normal(process, year, n)` gives n numbers."""
    ages = range(len(s.m))

    def tonnes(n, f, share):
        return sum(n[a] * f[a] / (f[a] + s.m[a]) * (1 - exp(-f[a] - s.m[a])) * s.catch_wt[a] * share[a] for a in ages)

    def spawning(n, f, mature):
        return sum(n[a] * exp(-s.f_before * f[a] - s.m_before * s.m[a]) * s.stock_wt[a] * mature[a] for a in ages)

    def older(n, f, recruits):
        alive = [n[a] * exp(-f[a] - s.m[a]) for a in ages]
        return [recruits, *alive[:-2], alive[-2] + alive[-1]]

    def solve(taken, wanted):
        return 2.0 if taken(2.0) <= wanted else brentq(lambda f: taken(f) - wanted, 0, 2, xtol=1e-15, rtol=1e-15)

    def wander(part, last, process, year):
        z = normal(process, year, len(ages) + 1)
        shocks = [sqrt(part.shared) * z[0] + sqrt(1 - part.shared) * z[a + 1] for a in ages]
        return [part.rho * last[a] + part.sd * sqrt(1 - part.rho**2) * shocks[a] for a in ages]

    def patterns(selectivity_deviation, maturity_deviation):
        relative = [exp(s.selectivity.mean[a] + selectivity_deviation[a]) for a in ages]
        mean = sum(relative[a] for a in s.fbar_index) / len(s.fbar_index)
        mature = [1 / (1 + exp(-s.maturity.mean[a] - maturity_deviation[a])) for a in ages]
        return [value / mean for value in relative], mature

    def at(fbar, pattern):
        return [fbar * value for value in pattern]

    counted, everything = s.landed if r.on_landings else [1] * len(ages), [1] * len(ages)
    z = normal("start", s.year, len(ages) + 1)
    common = s.start_sd * sqrt(0.75) * z[0]
    n = [s.numbers[a] * exp(common + s.start_sd * sqrt(0.25) * z[a + 1]) for a in ages]
    ssbs = [value * exp(common) for value in s.past_ssb]
    deviations = s.selectivity.last_deviation, s.maturity.last_deviation
    residual, error = s.last_residual, r.sd * normal("assessment before the start", s.year, 1)[0]
    log_recruits, banked = log(s.numbers[0]), 0.0
    tac, allowed = {s.year + 1: r.first_year}, {s.year + 1: r.first_year}
    out = {name: [] for name in ("ssb", "fbar", "recruits", "catch", "landings", "tac", "ssb_estimate")}

    for year in range(s.year, s.year + years + 1):
        pattern, mature = patterns(*deviations)
        if year == s.year:
            fbar = sum(s.f[a] for a in s.fbar_index) / len(s.fbar_index)
        else:

            def with_recruits(fbar, n=n, pattern=pattern, mature=mature, residual=residual):
                parents = ssbs[-s.lag] if s.lag else spawning(n, at(fbar, pattern), mature)
                return [curve(s.form, parents, s.a, s.b, s.c) * exp(residual), *n[1:]]

            wanted = allowed[year] * r.uptake_bias * exp(r.uptake_sd * normal("quota uptake", year, 1)[0])
            fbar = solve(lambda f, pattern=pattern: tonnes(with_recruits(f), at(f, pattern), counted), wanted)
            n = with_recruits(fbar)
        f = at(fbar, pattern)
        ssbs.append(spawning(n, f, mature))
        survivors = older(n, s.f if year == s.year else f, 0.0)

        error = r.rho * error + r.sd * sqrt(1 - r.rho**2) * normal("assessment", year, 1)[0]
        factor = r.bias * exp(error)
        log_recruits += (log(n[0] * factor) - log_recruits) / 10
        seen = [exp(log_recruits), *(value * factor for value in survivors[1:])]
        between = solve(lambda x, seen=seen, p=pattern: tonnes(seen, at(x, p), counted), allowed[year + 1])
        ahead = older(seen, at(between, pattern), exp(log_recruits))
        forecast = spawning(ahead, at(between, pattern), mature)
        advice = tonnes(ahead, at(r.f_target * min(1, forecast / r.trigger), pattern), counted)
        healthy = forecast >= r.suspend_below
        if healthy:
            advice = max(r.floor, min(max(advice, 0.8 * tac[year + 1]), 1.25 * tac[year + 1]))
        tac[year + 2] = advice = min(advice, r.cap)
        due = advice + banked
        shift = min(max(allowed[year + 1] - due, -0.1 * advice), 0.1 * advice * healthy)
        allowed[year + 2] = max(due + shift, 0.0)
        banked = due - allowed[year + 2]

        if year > s.year:
            row = ssbs[-1], fbar, n[0], tonnes(n, f, everything), tonnes(n, f, s.landed), tac[year], ssbs[-1] * factor
            for name, value in zip(out, row, strict=True):
                out[name].append(value)
        n = survivors
        residual = s.rho * residual + s.sigma * sqrt(1 - s.rho**2) * normal("recruitment", year + 1, 1)[0]
        deviations = (
            wander(s.selectivity, deviations[0], "selectivity", year + 1),
            wander(s.maturity, deviations[1], "maturity", year + 1),
        )
    return out
