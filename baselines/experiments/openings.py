"""Flow through openings at the default settings, against three measured flows."""

import numpy as np

from baselines.experiments import floors
from baselines.experiments.recordings import Recording

MEASURED_FLOWS = {0.5: 1.16, 1.0: 1.9, 3.0: 7.17}
"""People/s by width in m. The 1 m door's is Seyfried et al.'s (2009), second-hand."""
OTHER_WIDTHS_M = (0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.5, 2.0, 2.5)
"""Nobody measured these. They are held to straight lines between the measured ones."""
_FITTED_WIDTHS_M = (0.6, 0.8, 0.9, 1.2)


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
