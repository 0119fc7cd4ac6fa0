"""The built-in predator-prey models. Each is an ordinary `Model`; `gause` builds one.

The command `jaxdyn models` lists them.

Example:
    >>> model = jaxdyn.models.farhan2023
    >>> list(model.states)
    ['x1', 'x2', 'y1', 'y2']
"""

from ._balasim import balasim2018, balasim2018_one_prey
from ._gause import gause, rosenzweig_macarthur
from ._herds import farhan2023, khan2010, khan2010_dimensional
from ._switching import bhattacharyya2006, farhan2018, tansky1978

__all__ = [
    "balasim2018",
    "balasim2018_one_prey",
    "bhattacharyya2006",
    "farhan2018",
    "farhan2023",
    "gause",
    "khan2010",
    "khan2010_dimensional",
    "rosenzweig_macarthur",
    "tansky1978",
]
