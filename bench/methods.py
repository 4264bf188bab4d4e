"""From a task to the code that runs it: the one place that calls both the quantum and the classical side."""

import pkgutil
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from bench.registry import METHODS
from bench.task import Task
from classical.reference import Reference
from optionspec import DEFAULT_LIMITS, Estimate, InputError, Limits, Option
from qmc.plans.plan import Plan

Run = Callable[[np.random.Generator], Estimate]


def plan_for(task: Task, limits: Limits = DEFAULT_LIMITS) -> Plan:
    method, settings = task.method, task.settings
    if not method.quantum:
        quantum = ", ".join(name for name, each in METHODS.items() if each.quantum)
        raise InputError(f"--method: {settings.method} is classical and has no circuit; use one of {quantum}")
    keywords = {key: getattr(settings, key) for key in method.settings if getattr(settings, key) is not None}
    plan: Plan = pkgutil.resolve_name(method.target)(task.option, settings.eps, limits, **keywords)
    return plan


def prepare(task: Task, reference: Reference | None, limits: Limits = DEFAULT_LIMITS, sampler: Any = None) -> Run:
    """Do the work that all seeds share, and return what does the rest."""
    method, settings = task.method, task.settings
    if not method.quantum:
        price = pkgutil.resolve_name(method.target)
        if method.seeded:
            return lambda rng: price(task.option.model, settings.eps, settings.alpha, rng, limits)
        estimate = price(task.option.model, settings.eps, settings.alpha, None, limits)
        return lambda rng: estimate

    from qmc.engines.choice import EngineRequest  # these two import Qiskit
    from qmc.pricing import Pricer

    request = EngineRequest(
        settings.engine or "auto", settings.device or "cpu", settings.circuit, settings.noise or 0.0, sampler
    )
    known = (reference.price, reference.error) if reference else None
    pricer = Pricer(plan_for(task, limits), settings.estimator or str(method.estimator), request, known, limits)
    return lambda rng: pricer(settings.alpha, rng)


@cache
def warm_up(name: str, engine: str | None = None) -> None:
    """Import a method and compile its kernels, so that neither lands in a record's time."""
    method = METHODS[name]
    target = pkgutil.resolve_name(method.target)
    if method.quantum:
        pkgutil.resolve_name("qmc.pricing:Pricer")
        if engine != "aer":
            pkgutil.resolve_name("qmc.engines.kernel:warm_up")()
        return
    market = {"spot": [1, 1], "volatility": 0.2, "rate": 0, "maturity": 1}
    toy = Option.from_spec({"market": market, "payoff": {"kind": "call-on-max", "strike": 1}})
    target(toy.model, 0.1, 0.05, np.random.default_rng(0))
