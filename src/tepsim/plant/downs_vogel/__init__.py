"""The Tennessee Eastman plant of Downs and Vogel (1993), with the PI layer of Russell, Chiang and Braatz (2000).

The model keeps the plant's own units: h, lbmol, lb, ft³, mmHg absolute, MBtu (10⁶ Btu) and °C. Only the instruments
convert to SI. Conversion factors are rounded as published, since the reference results depend on them.

The same compiled functions step one run, or several in lanes. So none branches on a float: see `compiled.choices`.

numba's cache notices edits only to a function's own file: delete `__pycache__` here after changing any of them.
"""

from tepsim.plant.downs_vogel.process import DownsVogel

__all__ = ["DownsVogel"]
