"""The thresholds that can change a verdict; docs/verdicts.md tells how they are used.

The engine's other constants are meant to change only what a verdict costs. What a root is, and when a real
part is zero, is shared with the analysis and stands in `_system`. Nothing depends on any unit: depths and
growths are in e-folds, ages in steps, and distances on an orbit in units of its span.
"""

import math


class Accuracy:
    TRAVEL = 1e-6
    # Errors add up while a point oscillates far from any root, and may put it across the edge of its basin.
    # After so many steps of that they near 1e-5, and the way is travelled again at this tolerance.
    WANDERING_STEPS, RETRACED = 1500, 1e-8
    CAREFUL = 1e-10  # neutral attractors remember every error made on the way to them
    SPIRAL = 2e-5  # a spiral that shrinks at its linear rate is far from the edge of its basin
    SPIRAL_RINGING = 300  # beyond this, the solver's own damping at that tolerance would show
    # With a tangent. Chaos forgives small errors; a torus, above all a conservative one, drifts with them.
    CHAOS, TORUS, TIGHTEST_EXPONENT = 1e-7, 1e-9, 1e-13
    EIGHTH_ORDER = (
        2  # at this many times the tolerance for chaos, its errors are still below the fifth order's
    )
    GRAIN = 1e-14  # of a signed state's peak: rounding that it may have picked up, and is not followed below
    HAIR, SAME_RATE = 1e-9, 1e-3  # how far a start is moved off a 0/0, if the rates on both sides agree so
    STEPS_A_PERIOD, STEPS_A_SWITCHED_PERIOD = 12, 64  # of the forcing, so that no pulse is stepped over


class Growth:
    """Of modes that a large model's implicit steps might damp."""

    UNWATCHED = 10  # the most by which the time multiplies between two looks at the eigenvalues
    ZERO = 1e-12  # an eigenvalue's modulus over the largest
    LONGEST_STEP, NEAR = 2, 0.25  # over 1/|λ|; the share of that from which it is imposed


class Capture:
    # How much of the damping the nonlinear terms may use up. At the edge of the basin this measure is 2
    # beside a fold, and 3 or more beside a subcritical Hopf point.
    NONLINEARITY = 0.7
    GAP = 4.0  # a real mode is slow when the others decay this many times faster
    LEAST_PULL, MOST_PULL = 0.5, 1.7  # a slow mode's local rate over its rate at the root
    SAME_SLOPE = 1e-14  # Jacobians whose entries agree so have the same pull
    SLAVED = 0.25  # the pull may be greater if relaxing the fast modes changes it by less than this
    FIRST_PROBE, PROBES = 0.3, 8  # the way to the root is probed from this fraction down, by fours
    BEND = 0.6  # the most at a probe; another root there would give 1
    SWINGING = 2  # the ringing beyond which a trajectory swings past the root
    SWING_PROBES, SWING_RATIO = 14, -0.55  # to both sides by turns, too close for a well to lie between
    NEGLIGIBLE = 1e-3  # of a state's peak, or of its value at the root
    SWITCHED, AT_REST = 0.02, 1e-9  # the distances allowed if the field has switches
    EXPONENT_ERROR, OTHER_ERROR = 1e-7, 1e-3  # of lane-wise eigenvalues; beyond them LAPACK decides
    LEAST_DECAY, LEAST_ANGLE = 0.3, 6  # over which a ring-down is measured: a full turn must be seen
    SLOWEST_DECAY, FASTEST_DECAY, RING_DOWNS = 0.6, 2.2, 2  # over the linear rate, so many times running
    SAME_MODE = 1e-6  # a decay rate that changes by more belongs to another root


class Degenerate:
    ROTATION = 1e-4  # an imaginary part, over the fastest rate, that makes a neutral root a centre
    ON_LINE, NEAR_MULTIPLE_ROOT = 1e-5, 1e-2  # the distances that count as having arrived
    DRIFT = 1e-4  # away from a multiple root, which the solver's errors can explain
    AT_SADDLE, SADDLE_FOLDS = 1e-4, 40  # how near an unstable root a point must stay, and for how long
    STALLED = 1e-3  # the distance within which a Newton iteration that has not converged gets a closer look
    NOISE = 1e-14  # of a rate over its terms at the states' usual sizes
    UNEXCITED = 1e-9  # the unstable mode's share of a start that lies in an invariant subspace
    AT_SINGULARITY = 1e-12  # the distance from a root with no Jacobian at which the point is on it
    # A Jacobian has a limit at a zero if its diagonal agrees so well at these two distances.
    NEAR_ZERO, NEARER_ZERO, SAME_LIMIT = 1e-60, 1e-90, 1e-5
    FLOOR_MARGIN = 20  # a logarithm this near the floor has vanished


class Threshold:
    ON_SURFACE = 1e-13  # of a margin's terms: a root this near a switching surface is on it
    AT_CORNER = 1e-7  # the distance from such a root at which a point has arrived
    CORNER_ERROR = 1e-3  # of the exponent there, over the frequency
    CLEARANCE = 1.5  # any other margin, over the most that the linear flow takes from it
    MOST_GAIN = 1e6  # of a perturbation on its way to a stable root, where the modes cannot be told apart
    # At a fused focus: the swing; the share of the way by which a step of Newton's may miss; and how far the
    # turns may shorten at another rate than the linear one, relative to that.
    NEAR_FOCUS, MISSED, AS_PREDICTED = 0.05, 0.35, 0.3
    SAME_LOOP = 1e-3  # the change in a loop's period from the lap before, once laps have stopped shrinking
    # Events accumulate if their interval has fallen by this in so many legs running, and so far in all.
    QUICKER, QUICKER_LEGS, QUICKEST = 0.9, 8, 1e-2


class Cycle:
    CLOSURE, CLOSURE_THROUGHOUT = 3e-6, 1e-4  # the distance to the closed orbit: at the start, and anywhere
    LOOSEST, TIGHT, TIGHTEST = 1e-6, 2e-8, 1e-11  # a lap's tolerance: at first, to close, and at the least
    MARGIN = 3e-7  # the closing tolerance over the multipliers' distance from the unit circle
    AMPLIFIED = 1e-5  # the most for that tolerance times the growth of errors within the lap
    EXACT = 1e-5  # a return within this ends a lap however early it comes, which keeps periods minimal
    NOISY, BLURRED = 10, 100  # a residual, over the lap's noise, that is none: usually, and on a continuum
    SETTLED = 0.2  # the change still to come in a multiplier, over its distance from the unit circle
    VANISHED, VANISHING_AGE = -100, 60_000  # after so many steps, a multiplier is followed down to this only
    RESOLVED = 300  # a multiplier's distance from 1, over that noise, at which it is told from 1
    NEUTRAL = 1e-7  # the least distance from the unit circle at which a multiplier is off it
    FOLD, FOLD_MARGIN = 1e-3, 3  # within this of 1, a multiplier is blurred by so many times its own drift
    LOCATED = 1e-2  # an orbit known less well than this is one of a family
    LEAST_AMPLITUDE, LEAST_JUMPING_AMPLITUDE = 1e-11, 1e-5  # below these the errors alone make an orbit
    # The period may change with the tolerance by its accuracy and so many times the orbit's error, up to the
    # slack. At the tightest tolerance it need only be roughly the same.
    PERIOD_ACCURACY, SLACK_PER_ERROR, PERIOD_SLACK, ROUGH_PERIOD = 1e-6, 100, 0.02, 1e-3
    AT_REST = 1e-8  # the amplitude below which a forced orbit is an equilibrium
    SADDLE_SIGHTINGS, SADDLE_FOLDS, SAME_PERIOD = 2, 50, 1e-4  # of an unstable orbit, after the first
    HALVED, STEADY_GAP, STEADY_EXTENT = 0.55, 0.25, 0.1  # laps collapse if they halve at a steady multiplier
    SHRUNK, FAINT_GAP, FAINT_EXTENT = 0.9, 1e-6, 0.25  # or shrink under a pull too faint for that
    REAL = 1e-6  # the largest imaginary part of a real multiplier, over its modulus


class Subspace:
    """Of a large model's tangents."""

    # To close a lap: the leading multiplier's error, over itself and over its distance from the unit circle;
    # and what the map has outside the subspace, over that multiplier.
    ERROR, LEFT_OUT = 1e-3, 0.1
    ROUGH = 0.1  # for any other lap: the first over that distance, and the second over 1
    MAY_CLOSE = 1e-4  # the residual below which a lap is run until it is fit to close
    MARGIN = 0.01  # nearer to the unit circle than this, multipliers come from a tangent for every state


class Leap:
    # Along a slow mode leaps start short and grow, lest they stride over orbits and land as predicted.
    FIRST, LONGER, LONGEST = 0.03, 3, 0.35
    # The most for a move times the lap's strain. Beside a saddle the least speed goes as the square root of
    # the distance from the separatrix, which is therefore reached at 1/2.
    STRAIN = 0.35
    SLOW_GAP, GAP = 0.2, 4  # a multiplier this near 1 is slow, if the others decay this many times faster
    NEAR_ORBIT = 0.1  # the longest way for any other leap
    MISPREDICTION = 0.4  # of a leap's length; Newton's method gives less than 1/e on any power of a distance
    DERIVATIVE_CHANGE = 0.6  # as `Capture.NONLINEARITY`, for the map
    UNCHECKED, NEGLIGIBLE = 0.2, 1e-6  # too short to check: against the residual, and at all
    NEARLY_CLOSED = 0.01  # the residual below which such a leap is harmless beyond the plane
    RINGING = 4  # beyond this a shorter leap would fail as the whole one did
    ESCAPE = 0.3  # no leap from where a multiplier exceeds 1 by this
    GRAZING = 4  # the laps that a leap skips may stray so many times its length, towards a surface
    SAME_GAP = 0.3  # across a switch, the least share of the gap that the same map keeps
    DRIFT_GAP = 0.1  # a fading or invading species has a multiplier this near 1
    # Its effect on the others at which it may leap far, may be dropped, and changes nothing.
    RARE, HARMLESS, UNFELT = 1e-2, 1e-3, 1e-10
    DROPPED, LONG_GONE = 7, 200  # the depths at which it is tried as extinct: while shooting, and before
    ON_ORBIT = 1e-6  # the others' residual, for skipping whole laps


class Aperiodic:
    LEGS, OVERLAP = 2, 0.7  # so many legs running must have boxes that overlap so
    AT_REST = 1e-5  # a range, against the largest, that does not count
    FADED, VANISHED = 25, 1e-12  # a species this deep, or a signed state this small, is dying out
    TRANSIENT_SCATTER = 2  # early legs are dropped if they multiply the exponent's standard error so
    SCATTER = 3  # the standard errors that chance may explain
    # Chaos may be a transient, so it must last: so many steps, and a share of the budget that is larger where
    # a stable equilibrium is in sight.
    CHAOS_AGE, PATIENCE, PATIENCE_NEAR_REST = 100_000, 0.2, 0.6
    # The usual steps that one of the eighth order counts for: before its size is known, and at most.
    FIRST_WORTH, MOST_WORTH = 3, 3.5
    CHAOS_GROWTH = 40  # more than any shear or passage near a saddle gives
    # The standard error over the exponent: for its value, and when the steps have run out for its sign alone.
    EXPONENT_ERROR, LAST_EXPONENT_ERROR = 0.06, 0.5
    LATE_RATE = (
        0.3  # of the exponent, which the last half leg must keep up, and its last block to spare the shot
    )
    RECURRENCE, EVEN = 3e-4, 0.01  # returns this near, at intervals that agree so, are shot at whatever grows
    TORUS_AGE, TORUS_SEARCH = 25_000, 20_000  # the second is spent on looking for a return that closes it
    TORUS_AGREEMENT, TORUS_DRIFT = 3e-5, 1e-6  # of averages at that age: if they converge, and if they drift
    CONVERGING = 0.2  # the most for their change over the one before
    # On a torus a tangent grows at most as the time: over two legs, and there within its scatter.
    SHEAR_GROWTH, TORUS_GROWTH = 1.5, 10
    TOTAL_GROWTH, TOTAL_GROWTH_AGE = 12, 1000  # and in all, with twice the logarithm of any greater age
    CLOSE_RETURN, REPELS = 1e-4, 1e-3  # such a return speaks against a torus, unless it repels
    ATTRACTED = 0.15  # so does a leap that leaves only this share of the way to a stable orbit
    # And so does a return this near whose multipliers have this logarithm, or twist, and squeeze areas so.
    HYPERBOLIC_RETURN, HYPERBOLIC_GROWTH, HYPERBOLIC_AREA = 3e-3, 0.5, 0.1


class Divergence:
    HUGE = math.log(1e250)
    LARGE, HUGE_RATE = math.log(1e50), 1e150  # at which products in the field may overflow
    GROWTH, STIFF_GROWTH = 20, 30  # since the start; the second where precision fails before range does
    STIFF_TIME = 1e9  # late, over the slowest time scale at the start
    NEAR_PEAK = 5  # a state deeper than this is not what grows
    AT_PEAK, MOVING = 1e-9, 1e-3  # of a state that still rises at the end of time
    BLOW_UP = 1e7  # the rate of growth times the time, beyond which that rate is itself unbounded
    BALANCED = 1e-4  # a rate that is this share of its terms may be only the solver's error
    RISE, RISING_LEGS, AGE = 1.08, 7, 30_000  # slow growth: of a peak, in so many legs, up to this age
    # Growth for so many legs, at most so many ago, after which a leg takes this share of the time.
    DROWNING_LEGS, LATELY, CRAWL = 4, 3, 1e-9
    # Slower growth is exponential if its rate is the same, within this share, from so many legs to the next,
    # and a step gains so many tolerances.
    SAME_RATE, STEADY_LEGS, BEYOND_ERRORS = 0.02, 3, 100
    # Trials from so many times as far out must then keep this share of the rate, over so many steps.
    PACE_TRIALS, KEPT_RATE, PACE_STEPS = (100, 32, 16, 8, 4, 2), 0.5, 1500
    JOINING_LEGS = 3  # a state that has risen for so many is sent out too, in the trials
    TRIAL_DECADES, FARTHEST_TRIAL, TRIAL_STEPS = (2, 4, 8, 16, 32, 64, 128, 300), 1e80, 256
    SWING, KEPT = 0.1, 0.3  # a trial that swings so must keep this share of its size
    TURNED = 1.5  # its range over its net move, if it has turned back
    TELLING = 1e-2  # a trial whose steps are this much shorter has shown nothing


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
    UNDERFLOWING = math.log(1e-290)  # the product of two species
    RATIO_DEPENDENCE = 1e-6  # the change in their rates per head with their ratio
    FALL = 700  # as far again as a float reaches
    BOTTOMLESS = -1e12  # a logarithm that gets here in a lap has passed through zero


class Heteroclinic:
    RETURNED = 5  # a species is back when this near its peak
    LEAST_DEPTH, DEEPER = 10, 1.1  # of a record trough
    DEPTH, RECORDS, RECORDS_AT_END = 2000, 3, 4  # troughs this deep, and still deepening, belong to no cycle
    RECENT = 0.25  # the share of the steps after which the last record must have come
