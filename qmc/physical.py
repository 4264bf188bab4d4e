"""Physical qubits and running time, from the resource estimator of Microsoft's qdk."""

import os
from typing import Any

from optionspec import CannotRun
from optionspec.limits import magnitude
from qmc.resources import Counts

_MOST_T_GATES = 2**60
_ERROR_BUDGET = 0.01


def physical_estimate(run: Counts) -> dict[str, Any]:
    """The whole run as one computation with a 1% chance of a logical fault, on qdk's default machine."""
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"  # only read while qdk is being imported
    try:
        from qdk.estimator import EstimatorError, LogicalCounts
        from qdk.qsharp import QSharpError
    except ImportError:
        raise CannotRun("--physical needs qdk: install the `physical` extra, with pip install '.[physical]'") from None
    if run.t_count > _MOST_T_GATES:
        raise CannotRun(
            f"the run has {magnitude(run.t_count)} T gates, and qdk counts in 64 bits; use a larger --eps or "
            "--method q-linear"
        )
    logical = {"numQubits": run.qubits, "cczCount": run.toffolis, "tCount": run.t_count - 4 * run.toffolis}
    try:
        result = LogicalCounts(logical).estimate({"errorBudget": _ERROR_BUDGET})
    except (QSharpError, EstimatorError) as error:
        raise CannotRun(f"qdk finds no machine for this run ({str(error).strip()}); use a larger --eps") from None
    counts, qubit = result["physicalCounts"], result["logicalQubit"]
    return {
        "physical_qubits": counts["physicalQubits"],
        # qdk's own `runtime` is in 64-bit nanoseconds, and wraps round after 585 years.
        "runtime_seconds": counts["breakdown"]["logicalDepth"] * qubit["logicalCycleTime"] * 1e-9,
        "code_distance": qubit["codeDistance"],
        "qubit_model": result["jobParams"]["qubitParams"]["name"],
        "code": result["jobParams"]["qecScheme"]["name"],
        "error_budget": _ERROR_BUDGET,
    }
