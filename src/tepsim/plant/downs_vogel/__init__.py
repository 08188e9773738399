"""The Tennessee Eastman plant of Downs and Vogel (1993), under Russell, Chiang and Braatz's layer or Ricker's.

The model keeps the plant's own units: h, lbmol, lb, ft³, mmHg absolute, MBtu (10⁶ Btu) and °C. Only the instruments
convert to SI. Conversion factors are rounded as published, since the reference results depend on them.

The same compiled functions step one run, or several in lanes. So none branches on a float: see `compiled.lanes`.
"""

from tepsim.plant.downs_vogel.process import DownsVogel

__all__ = ["DownsVogel"]
