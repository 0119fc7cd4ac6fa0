"""Single solutions by `diffrax.diffeqsolve`. They share no numerics with a sweep, so they can check one."""

from .trajectory import trajectory as trajectory
