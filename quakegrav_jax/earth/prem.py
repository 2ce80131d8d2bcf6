"""The built-in Earth models: isotropic PREM at 1 s (Dziewonski and Anderson 1981) and two variants."""

from dataclasses import replace

from .model import EarthModel, Layer

_LOWER_MANTLE = (7956.5, -6476.1, 5528.3, -3080.7)
_UPPERMOST_MANTLE = ((2691.0, 692.4), (4187.5, 3938.2), (2151.9, 2348.1))
_Q_KAPPA = 57823.0

# fmt: off
_BELOW_UPPER_CRUST = (
    Layer(0.0, 1221.5e3, (13088.5, 0.0, -8838.1), (11262.2, 0.0, -6364.0), (3667.8, 0.0, -4447.5),
          1327.7, 84.6),
    Layer(1221.5e3, 3480e3, (12581.5, -1263.8, -3642.6, -5528.1), (11048.7, -4036.2, 4802.3, -13573.2),
          (0.0,), _Q_KAPPA),
    Layer(3480e3, 3630e3, _LOWER_MANTLE, (15389.1, -5318.1, 5524.2, -2551.4),
          (6925.4, 1467.2, -2083.4, 978.3), _Q_KAPPA, 312.0),
    Layer(3630e3, 5600e3, _LOWER_MANTLE, (24952.0, -40467.3, 51483.2, -26641.9),
          (11167.1, -13781.8, 17457.5, -9277.7), _Q_KAPPA, 312.0),
    Layer(5600e3, 5701e3, _LOWER_MANTLE, (29276.6, -23602.7, 5524.2, -2551.4),
          (22345.9, -17247.3, -2083.4, 978.3), _Q_KAPPA, 312.0),
    Layer(5701e3, 5771e3, (5319.7, -1483.6), (19095.7, -9867.2), (9983.9, -4932.4), _Q_KAPPA, 143.0),
    Layer(5771e3, 5971e3, (11249.4, -8029.8), (39702.7, -32616.6), (22351.2, -18585.6), _Q_KAPPA, 143.0),
    Layer(5971e3, 6151e3, (7108.9, -3804.5), (20392.6, -12256.9), (8949.6, -4459.7), _Q_KAPPA, 143.0),
    Layer(6151e3, 6291e3, *_UPPERMOST_MANTLE, _Q_KAPPA, 80.0),
    Layer(6291e3, 6346.6e3, *_UPPERMOST_MANTLE, _Q_KAPPA, 600.0),
    Layer(6346.6e3, 6356e3, (2900.0,), (6800.0,), (3900.0,), _Q_KAPPA, 600.0),
)
# fmt: on
_UPPER_CRUST = Layer(6356e3, 6368e3, (2600.0,), (5800.0,), (3200.0,), _Q_KAPPA, 600.0)
OCEAN = Layer(6368e3, 6371e3, (1020.0,), (1450.0,), (0.0,), _Q_KAPPA)

# Equivalent-rock PREM (Zábranová et al. 2012) has upper crust of the ocean's mass in the ocean's place.
_ROCK_VOLUME = (OCEAN.top**3 - OCEAN.bottom**3) * OCEAN.density[0] / _UPPER_CRUST.density[0]
_ROCK_TOP = round((OCEAN.bottom**3 + _ROCK_VOLUME) ** (1 / 3), 3)

BUILT_IN = {
    name: EarthModel(name, (*_BELOW_UPPER_CRUST, *top))
    for name, top in {
        "prem": (_UPPER_CRUST, OCEAN),
        "prem-dry": (replace(_UPPER_CRUST, top=OCEAN.top),),
        "prem-rock": (replace(_UPPER_CRUST, top=_ROCK_TOP),),
    }.items()
}
