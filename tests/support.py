"""Builders and outside oracles that several test modules share."""

import json
import math
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.stats import binom, norm

from optionspec import Option, read_options

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
FIXTURES = Path(__file__).parent / "fixtures"
PAPER_BASKET = 0.2266233469  # from an independent prototype


def example(name):
    return read_options(EXAMPLES / f"{name}.toml")[0]


def spec(payoff, **market):
    return {"market": {"spot": 100, "volatility": 0.2, "rate": 0.05, "maturity": 1} | market, "payoff": payoff}


def option(payoff, **market):
    return Option.from_spec(spec(payoff, **market))


def call(strike=100, **market):
    return option({"kind": "call", "strike": strike}, **market)


def black_scholes(strike, spot=100, volatility=0.2, rate=0.05, maturity=1):
    deviation = volatility * math.sqrt(maturity)
    d1 = (math.log(spot / strike) + rate * maturity) / deviation + deviation / 2
    return spot * norm.cdf(d1) - strike * math.exp(-rate * maturity) * norm.cdf(d1 - deviation)


def allowed_misses(runs, alpha):
    """The count that a method which misses at exactly rate α passes once in a thousand times."""
    return binom.isf(1e-3, runs, alpha)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def random_correlation(rng, assets, rank=None):
    loadings = rng.standard_normal((assets, rank or assets + 2))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    matrix = np.clip(loadings @ loadings.T, -1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix.tolist()


@st.composite
def random_options(draw, most_assets=2, most_volatility=0.5):
    """Random markets, singular ones too, with random `cpwa` payoffs of either sign."""
    assets = draw(st.integers(1, most_assets))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    terms = [
        {
            "sign": draw(st.sampled_from([1, -1])),
            "pieces": [
                {
                    "a": (rng.uniform(-1.5, 1.5, assets) * (rng.random(assets) < 0.8)).tolist(),
                    "b": rng.uniform(-1.5, 1.5),
                }
                for _ in range(draw(st.integers(1, 3)))
            ],
        }
        for _ in range(draw(st.integers(1, 3)))
    ]
    return option(
        {"kind": "cpwa", "terms": terms},
        spot=rng.uniform(0.5, 2, assets).tolist(),
        volatility=rng.uniform(0.05, most_volatility, assets).tolist(),
        correlation=random_correlation(rng, assets, draw(st.sampled_from([None, None, 1]))),
        rate=rng.uniform(-0.03, 0.08),
        dividend=rng.uniform(0, 0.04, assets).tolist(),
        maturity=rng.uniform(0.1, 1.5),
    )
