"""The stresses to basic spot rates (Delegated Regulation 2015/35, articles 166 and 167)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats
from models.bases.curve import Curve
from models.time import along

Points = Sequence[Sequence[float]]  # (maturity, figure): linear between, and flat beyond

# fmt: off
# Maturity, relative rise, relative fall.
_ORIGINAL = (
    (1, 0.70, 0.75), (2, 0.70, 0.65), (3, 0.64, 0.56), (4, 0.59, 0.50), (5, 0.55, 0.46), (6, 0.52, 0.42),
    (7, 0.49, 0.39), (8, 0.47, 0.36), (9, 0.44, 0.33), (10, 0.42, 0.31), (11, 0.39, 0.30), (12, 0.37, 0.29),
    (13, 0.35, 0.28), (14, 0.34, 0.28), (15, 0.33, 0.27), (16, 0.31, 0.28), (17, 0.30, 0.28), (18, 0.29, 0.28),
    (19, 0.27, 0.29), (20, 0.26, 0.29), (90, 0.20, 0.20),
)
# Maturity, relative and absolute rise, relative and absolute fall: as amended by Delegated Regulation 2026/269.
# Second-hand: not read in the legal text.
_AMENDED = (
    (1, 0.61, 0.0214, 0.58, 0.0116), (2, 0.53, 0.0186, 0.51, 0.0099), (3, 0.49, 0.0172, 0.44, 0.0083),
    (4, 0.46, 0.0161, 0.40, 0.0074), (5, 0.45, 0.0158, 0.40, 0.0071), (6, 0.41, 0.0144, 0.38, 0.0067),
    (7, 0.37, 0.0130, 0.37, 0.0063), (8, 0.34, 0.0119, 0.38, 0.0062), (9, 0.32, 0.0112, 0.39, 0.0061),
    (10, 0.30, 0.0105, 0.40, 0.0061), (11, 0.30, 0.0105, 0.41, 0.0060), (12, 0.30, 0.0105, 0.42, 0.0060),
    (13, 0.30, 0.0105, 0.43, 0.0059), (14, 0.29, 0.0102, 0.44, 0.0058), (15, 0.28, 0.0098, 0.45, 0.0057),
    (16, 0.28, 0.0098, 0.47, 0.0056), (17, 0.27, 0.0095, 0.48, 0.0055), (18, 0.26, 0.0091, 0.49, 0.0054),
    (19, 0.26, 0.0091, 0.49, 0.0052), (20, 0.25, 0.0088, 0.50, 0.0050), (21, 0.25, 0.0087, 0.49, 0.0049),
    (22, 0.24, 0.0085, 0.50, 0.0049), (23, 0.24, 0.0082, 0.51, 0.0048), (24, 0.23, 0.0080, 0.51, 0.0048),
    (25, 0.22, 0.0078, 0.52, 0.0047), (26, 0.22, 0.0076, 0.52, 0.0046), (27, 0.21, 0.0074, 0.53, 0.0045),
    (28, 0.21, 0.0072, 0.53, 0.0044), (29, 0.20, 0.0070, 0.53, 0.0042), (30, 0.20, 0.0069, 0.53, 0.0041),
    (31, 0.20, 0.0070, 0.53, 0.0040), (32, 0.20, 0.0071, 0.53, 0.0039), (33, 0.20, 0.0071, 0.54, 0.0037),
    (34, 0.20, 0.0071, 0.54, 0.0036), (35, 0.20, 0.0071, 0.54, 0.0035), (36, 0.20, 0.0072, 0.54, 0.0034),
    (37, 0.21, 0.0072, 0.55, 0.0033), (38, 0.21, 0.0072, 0.55, 0.0032), (39, 0.21, 0.0073, 0.56, 0.0031),
    (40, 0.21, 0.0073, 0.57, 0.0030), (41, 0.21, 0.0074, 0.57, 0.0029), (42, 0.21, 0.0074, 0.58, 0.0028),
    (43, 0.21, 0.0075, 0.59, 0.0027), (44, 0.21, 0.0075, 0.61, 0.0026), (45, 0.21, 0.0075, 0.62, 0.0025),
    (46, 0.21, 0.0075, 0.62, 0.0023), (47, 0.21, 0.0075, 0.63, 0.0022), (48, 0.21, 0.0074, 0.64, 0.0021),
    (49, 0.21, 0.0074, 0.64, 0.0019), (50, 0.21, 0.0073, 0.65, 0.0018),
)
# fmt: on


@dataclass(frozen=True)
class RateShock:
    """An interest rate stress, in which a basic spot rate r becomes r × (1 + relative) + absolute."""

    relative: Points
    absolute: Points = ((1, 0.0),)
    least_rise: float = -np.inf
    only_positive_rates: bool = False
    floor: Points = ((1, -1.0),)  # on the stressed rate, even where today's is below it
    ultimate_shift: float | None = None  # in the ultimate forward rate; None if the curve is not extrapolated afresh

    def stressed(self, curve: Curve) -> Curve:
        """Return the curve after this stress. Its volatility adjustment stays as it is."""

        def shift(maturities: Floats, spots: Floats) -> Floats:
            if self.ultimate_shift is None or (liquid := curve.liquid) is None:
                move = self._move(maturities, spots)
            else:
                stressed = liquid.shifted(self._move(liquid.maturities, liquid.rates), self.ultimate_shift)
                move = stressed.spots(maturities) - liquid.spots(maturities)
            return np.maximum(move, along(self.floor, maturities) - spots)

        return curve.stressed(shift)

    def _move(self, maturities: Floats, spots: Floats) -> Floats:
        """Return the change in each spot rate, before the floor."""
        move = np.maximum(spots * along(self.relative, maturities) + along(self.absolute, maturities), self.least_rise)
        return np.where(spots > 0, move, 0.0) if self.only_positive_rates else move


ORIGINAL_UP = RateShock([(years, up) for years, up, _ in _ORIGINAL], least_rise=0.01)
ORIGINAL_DOWN = RateShock([(years, -down) for years, _, down in _ORIGINAL], only_positive_rates=True)
AMENDED_UP = RateShock(
    relative=[*((row[0], row[1]) for row in _AMENDED), (90, 0.2)],
    absolute=[*((row[0], row[2]) for row in _AMENDED), (60, 0.0)],
    ultimate_shift=0.0015,
)
AMENDED_DOWN = RateShock(
    relative=[*((row[0], -row[3]) for row in _AMENDED), (90, -0.2)],
    absolute=[*((row[0], -row[4]) for row in _AMENDED), (60, 0.0)],
    floor=[(7, -0.0125), (20, -0.00893)],
    ultimate_shift=-0.0015,
)
