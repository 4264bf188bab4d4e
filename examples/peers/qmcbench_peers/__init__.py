"""QuantLib and QMCPy as methods of qmcbench.

Every command imports this file, so it only names the functions. They are imported when a method first runs.
"""

from bench import Method

QUANTLIB = Method(
    "qmcbench_peers.by_quantlib:price",
    "QuantLib's MCEuropeanBasketEngine",
    slope=-2,
    by_default=False,
    libraries=("QuantLib",),
)
QMCPY = Method(
    "qmcbench_peers.by_qmcpy:price",
    "QMCPy's CubQMCRepStudentT",
    slope=-1,
    by_default=False,
    libraries=("qmcpy",),
    on_graphs=Method("qmcbench_peers.by_qmcpy:price_on_paths"),
)
