"""Flow through openings at the default settings, against three measured flows."""

import numpy as np

from baselines.experiments import floors
from baselines.experiments.recordings import Recording

MEASURED_FLOWS = {0.5: 1.16, 1.0: 1.9, 3.0: 7.17}
"""People/s by width in m. The 1 m door's is Seyfried et al.'s (2009), second-hand."""
OTHER_WIDTHS_M = (0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.5, 2.0, 2.5)
"""Nobody measured these. They are held to straight lines between the measured ones."""
_FITTED_WIDTHS_M = (0.6, 0.8, 0.9, 1.2)
LEVEL_WIDTHS_M, _SPECIFIC_FLOW = (1, 2, 3, 4, 5), 2.12
"""These are held to one flow in people/(m s), between those measured at 1 m and at 3 m."""
CEILINGS = {
    0.2: {0.5: 1.02, 0.6: 1.33, 0.7: 1.54, 0.8: 1.80, 0.9: 2.05, 1.0: 2.29, 1.1: 2.52},
    1.0: {0.5: 1.00, 0.6: 1.18, 0.7: 1.44, 0.8: 1.77, 0.9: 1.94, 1.0: 2.13, 1.1: 2.24},
    4.0: {0.5: 1.00, 0.6: 1.10, 0.7: 1.45, 0.8: 1.75, 0.9: 1.86, 1.0: 1.93, 1.1: 1.97},
}
"""People/s by an opening's depth and width in m, which no change to the model may exceed.

A narrow door that is too quick errs on the unsafe side. So these are the flows that users of
earlier releases have designed with.
"""


def openings() -> list[Recording]:
    """The three measured set-ups, and then the widths between them."""
    plans = {
        0.5: floors.entrance_gate(),
        1.0: floors.opening(1, 4, 2.8, 60, 3.3),
        3.0: floors.opening(3, 20, 1, 348, 3),
    }
    plans |= {width: floors.plain_opening(width) for width in OTHER_WIDTHS_M}
    flows = np.interp(list(plans), list(MEASURED_FLOWS), list(MEASURED_FLOWS.values()))
    fitted = (*MEASURED_FLOWS, *_FITTED_WIDTHS_M)
    return [
        Recording(f"{width:g} m", "Opening", width in fitted, plan, {"flow": flow}, {})
        for (width, plan), flow in zip(plans.items(), flows.tolist(), strict=True)
    ]


def wide_openings() -> list[Recording]:
    """Openings of 1 to 5 m, whose flow should be in proportion to their width."""
    return [
        Recording(f"{width} m", "Level", True, floors.plain_opening(width), {"flow": flow}, {})
        for width, flow in ((width, _SPECIFIC_FLOW * width) for width in LEVEL_WIDTHS_M)
    ]


def narrow_openings() -> list[Recording]:
    """Eighty people before each of the openings that have a ceiling."""
    return [
        Recording(f"{width:g} by {depth:g} m", "Ceiling", True, plan, {"flow": flow}, {})
        for depth, flows in CEILINGS.items()
        for width, flow in flows.items()
        for plan in [floors.opening(width, 5.6, depth, 80, 3)]
    ]
