"""Every threshold that can change a verdict, as docs/verdicts.md gives them.

What a root is, and when a real part is zero, is shared with the analysis and stands in `_system`.
A constant anywhere else in the engine changes only what a verdict costs. None depends on any unit.
Depths and growths are in e-folds, ages in steps, and distances on an orbit in units of its span.
"""

import math


class Accuracy:
    TRAVEL = 1e-6
    # Errors add up while a point oscillates far from any root, and may put it across the edge of its basin.
    # After so many steps of that, the way is travelled again at this tolerance.
    WANDERING_STEPS, RETRACED = 1500, 1e-8
    CAREFUL = 1e-10  # neutral attractors remember every error made on the way to them
    SPIRAL = 2e-5  # a spiral that shrinks at its linear rate is far from the edge of its basin
    SPIRAL_RINGING = 300  # beyond this, the solver's own damping at that tolerance would show
    # With a tangent. Chaos forgives small errors; a torus, above all a conservative one, drifts with them.
    CHAOS, TORUS, TIGHTEST_EXPONENT = 1e-7, 1e-9, 1e-13
    GRAIN = 1e-14  # of a signed state's peak: rounding that it may have picked up, and is not followed below
    HAIR, SAME_RATE = 1e-9, 1e-3  # how far a start is moved off a 0/0, if the rates on both sides agree so
    STEPS_A_PERIOD, STEPS_A_SWITCHED_PERIOD = 12, 64  # of the forcing, so that no pulse is stepped over


class Capture:
    # How much of the damping the nonlinear terms may use up. At the edge of the basin this measure is 2
    # beside a fold, and 3 beside a subcritical Hopf point.
    NONLINEARITY = 0.7
    GAP = 4.0  # a real mode is slow when the others decay this many times faster
    # A slow mode's local rate over its rate at the root. It may exceed the second if the fast modes follow
    # it.
    LEAST_PULL, MOST_PULL, SLAVED = 0.5, 1.7, 0.25
    # The way to the root is probed from this fraction down by fours, for a bend of more than this share.
    FIRST_PROBE, PROBES, BEND = 0.3, 8, 0.6
    # Where the trajectory swings round the root, they go to both sides by turns.
    SWINGING, SWING_PROBES, SWING_RATIO = 2, 14, -0.55
    NEGLIGIBLE = 1e-3  # of a state's peak, or of its value at the root
    SWITCHED, AT_REST = 0.02, 1e-9  # the distances allowed if the field has switches
    EXPONENT_ERROR, OTHER_ERROR = 1e-7, 1e-3  # of lane-wise eigenvalues; beyond them LAPACK decides
    # A ring-down is measured over this many e-folds and radians, must be between these multiples of the
    # linear rate, and so many times running.
    LEAST_DECAY, LEAST_ANGLE, SLOWEST_DECAY, FASTEST_DECAY, RING_DOWNS = 0.3, 6, 0.6, 2.2, 2
    SAME_MODE = 1e-6


class Degenerate:
    ROTATION = 1e-4  # an imaginary part, over the fastest rate, that makes a neutral root a centre
    ON_LINE, NEAR_MULTIPLE_ROOT, DRIFT = 1e-5, 1e-2, 1e-4  # distances that count as having arrived
    AT_SADDLE, SADDLE_FOLDS = 1e-4, 40  # how near an unstable root a point must stay, and for how long
    UNEXCITED = 1e-9  # the unstable mode's share of a start that lies in an invariant subspace
    AT_SINGULARITY = 1e-12
    # A Jacobian has a limit at a zero if its diagonal agrees so well at these two distances.
    NEAR_ZERO, NEARER_ZERO, SAME_LIMIT = 1e-60, 1e-90, 1e-5
    FLOOR_MARGIN = 20  # a logarithm this near the floor has vanished


class Cycle:
    # The distance to the closed orbit at which it counts as found: at the lap's start, and anywhere along it.
    CLOSURE, CLOSURE_THROUGHOUT = 3e-6, 1e-4
    # The tolerances of laps. The last is MARGIN times the multipliers' distance from the unit circle.
    LOOSEST, TIGHT, TIGHTEST, MARGIN = 1e-6, 2e-8, 1e-11, 3e-7
    AMPLIFIED = 1e-5  # the most for that tolerance times the growth of errors within the lap
    EXACT = 1e-5  # a return within this ends a lap however early it comes, which keeps periods minimal
    NOISY, BLURRED, RESOLVED = 10, 100, 300  # multiples of a lap's noise: of a residual, and of a multiplier
    NEUTRAL = 1e-7  # the least distance from the unit circle at which a multiplier is off it
    FOLD, FOLD_MARGIN = 1e-3, 3  # within this of 1, a multiplier is blurred by so many times its own drift
    LOCATED = 1e-2  # an orbit known less well than this is one of a family
    LEAST_AMPLITUDE, LEAST_JUMPING_AMPLITUDE = 1e-11, 1e-5  # below these the errors alone make an orbit
    # The period may change with the tolerance by this much at most, or by this many times the error.
    PERIOD_SLACK, SLACK_PER_ERROR, PERIOD_ACCURACY, ROUGH_PERIOD = 0.02, 100, 1e-6, 1e-3
    AT_REST = 1e-8  # the amplitude below which a forced orbit is an equilibrium
    SADDLE_SIGHTINGS, SADDLE_FOLDS, SAME_PERIOD = 2, 50, 1e-4  # for an unstable orbit, after the first
    # Laps collapse onto a root if they halve at a steady multiplier, or shrink under a pull too faint for
    # that.
    HALVED, STEADY_GAP, STEADY_EXTENT = 0.55, 0.25, 0.1
    SHRUNK, FAINT_GAP, FAINT_EXTENT = 0.9, 1e-6, 0.25
    REAL = 1e-6  # the largest imaginary part of a real multiplier, over its modulus


class Leap:
    LONGEST = 0.35
    # Leaps along a slow mode start this short and grow so, lest they stride over orbits and land as
    # predicted.
    FIRST, LONGER = 0.03, 3
    # The most for a move times the lap's strain. Beside a saddle the least speed goes as the square root of
    # the distance from the separatrix, which is therefore reached at 1/2.
    STRAIN = 0.35
    GAP = 4  # as `Capture.GAP`, for multipliers
    MISPREDICTION = 0.4  # of a leap's length; Newton's method gives less than 1/e on any power of a distance
    DERIVATIVE_CHANGE = 0.6  # as `Capture.NONLINEARITY`, for the map
    UNCHECKED, NEGLIGIBLE = (
        0.2,
        1e-6,
    )  # a leap within this share of the residual, or this length, is not checked
    RINGING = 4  # beyond this only a whole leap is allowed
    ESCAPE = 0.3  # no leap from where a multiplier exceeds 1 by this
    NEAR_ORBIT, NEARLY_CLOSED = 0.1, 0.01  # where basins can tangle: for a turning leap, and an unchecked one
    SLOW_GAP, DRIFT_GAP = 0.2, 0.1  # a multiplier this near 1 is a slow mode's; a fading or invading species'
    SAME_GAP = 0.3  # across a switch, the least share of the gap that the same map keeps
    RARE, HARMLESS = 1e-2, 1e-3  # a species' effect on the others, at which it may leap far, or be dropped
    ON_ORBIT, UNFELT = (
        1e-6,
        1e-10,
    )  # the others' residual, and its effect on their rates, for skipping whole laps
    DROPPED, LONG_GONE = 7, 200  # the depths at which it is tried as extinct: while shooting, and before


class Aperiodic:
    OVERLAP = 0.7  # of two legs' boxes, if they cover the same region
    AT_REST = 1e-5  # a range, against the largest, that does not count
    FADED, VANISHED = 25, 1e-12  # a species this deep, or a signed state this small, is dying out
    LEGS = 2
    # Chaos may be a transient, so it must last: so many steps, and a share of the budget that is larger where
    # a stable equilibrium is in sight.
    CHAOS_AGE, PATIENCE, PATIENCE_NEAR_REST = 100_000, 0.2, 0.6
    CHAOS_GROWTH = 40
    # The standard error over the exponent: for its value, and when the steps have run out for its sign alone.
    EXPONENT_ERROR, LAST_EXPONENT_ERROR = 0.06, 0.5
    TRANSIENT_SCATTER = 2  # early legs are dropped if they multiply that error so
    LATE_RATE = 0.3  # of the exponent, which the last half leg must keep up
    # The most that averages may change in a leg of that age; and if by this share of their last change, or
    # more.
    TORUS_AGE, TORUS_AGREEMENT, TORUS_DRIFT, CONVERGING = 25_000, 3e-5, 1e-6, 0.2
    TORUS_SEARCH = 20_000  # the steps spent on looking for a return that closes it
    # On a torus a tangent grows at most as the time. Over two legs that is the first, or up to the second
    # within its scatter; in all it is the third at this age.
    SCATTER = 3  # standard errors
    SHEAR_GROWTH, TORUS_GROWTH, TOTAL_GROWTH, TOTAL_GROWTH_AGE = 1.5, 10, 12, 1000
    # A return this near speaks against a torus, unless it repels; so does a hyperbolic one this near.
    CLOSE_RETURN, REPELS, HYPERBOLIC_RETURN = 1e-4, 1e-3, 3e-3
    HYPERBOLIC_GROWTH, HYPERBOLIC_AREA = 0.5, 0.1


class Divergence:
    HUGE, LARGE, HUGE_RATE = math.log(1e250), math.log(1e50), 1e150
    GROWTH, STIFF_GROWTH = 20, 30  # since the start; the second where precision fails before range does
    STIFF_TIME = 1e9  # for that, over the slowest time scale at the start
    NEAR_PEAK, AT_PEAK, MOVING = 5, 1e-9, 1e-3
    BLOW_UP = 1e7  # the rate of growth times the time, beyond which that rate is itself unbounded
    BALANCED = 1e-4  # a rate that is this share of its terms may be only the solver's error
    # Slow growth: a peak rises by this factor in so many legs running, up to this age at least.
    RISE, RISING_LEGS, AGE = 1.08, 7, 30_000
    JOINING_LEGS = 3  # a state that has risen for so many is sent out too, in the trials
    TRIAL_DECADES, FARTHEST_TRIAL, TRIAL_STEPS = (2, 4, 8, 16, 32, 64, 128, 300), 1e80, 256
    # A trial that swings by a tenth must keep this share of its size; it tells nothing if its steps are this
    # short.
    SWING, KEPT, TURNED, TELLING = 0.1, 0.3, 1.5, 1e-2


class Breakdown:
    STALLED, FROZEN = 1e-13, 1e-9  # a leg's share of the time, and its range
    SPENT = 23  # a state this deep has reached zero, if it can
    JUST_AHEAD, AHEAD_OF_START = 1e-9, 1e-12  # over the time, and over the slowest time scale
    UNDERFLOWED_STEP = 1e-8  # over the slowest time scale
    END_OF_TIME = 1e250
    HELD_STEPS, HELD_DRIFT = 2000, 30  # on a jump: a leg's steps, and its drift over the tolerance


class Extinction:
    RARE = 1e-10  # of its peak
    STEEPER = 10  # a rate per head that grows so from there to the floor has no limit
    SUDDEN = 1e-6  # the time that is left to zero, over the other states' time scales
    # Two species with a product this small are lost, if their growth depends so much on their ratio. They are
    # extinct if they fall so much further.
    UNDERFLOWING, RATIO_DEPENDENCE, FALL = math.log(1e-290), 1e-6, 700
    BOTTOMLESS = -1e12  # a logarithm that gets here in a lap has passed through zero


class Heteroclinic:
    RETURNED = 5  # a species is back when this near its peak
    LEAST_DEPTH, DEEPER = 10, 1.1  # of a record trough
    DEPTH, RECORDS, RECORDS_AT_END = 2000, 3, 4  # troughs this deep, and still deepening, belong to no cycle
    RECENT = 0.25  # the share of the steps after which the last record must have come
