"""The calibrated constants of identification and of the verdict.

They were set on the plants of tests/support/plants.py with the faults of
tests/support/disturbed.py, and on measured logs. docs/benchmarks.md reports on other
plants and logs. A penalty is twice the logarithm of the odds against a model, as in the Bayesian
information criterion (BIC).
"""

# The noise model

# A misfit below this share of the output's standard deviation is not worth a pole.
NEGLIGIBLE = 1e-4
# The penalty on noise that is not white, for each octave of the record's spectrum.
COLOUR_PENALTY = 2.0
# This share of a slow misfit is assumed to be present at every frequency as well. It keeps the
# fit from trusting small details of a record whose large features it cannot explain.
MISFIT_FLOOR = 0.03

# The choice of a model

# Where the misfit is not white, it is mostly nonlinearity, which further poles would only chase.
# The BIC's penalty on a parameter is then multiplied by this, or is this share of the samples.
COLOURED_PRICE, COLOURED_SHARE = 1.5, 0.005
# A pole pair with less damping than this is a resonance.
RESONANT_DAMPING = 0.5
# Unless the misfit is white, a resonance, an unstable pole or a reversed response must divide the
# misfit near its own frequency by this factor.
UNUSUAL_GAIN = 2.0
# Penalties on what real plants and records seldom show, and on what they hardly ever show.
SELDOM, HARDLY_EVER = 12.0, 40.0
# The penalty is this times the share of the output's variance that is left to disturbances.
UNEXPLAINED = 150.0
# A model whose penalty is this far above the best has odds of 1 in 400, and is forgotten.
PLAUSIBLE = 12.0

# The model's error

# The standard deviation of the factor by which each frequency band may differ from the model,
# until the record says otherwise.
BAND_PRIOR = 0.08
# The dead time is lengthened until it costs this penalty, with white and with other noise.
HIDDEN_DELAY_WHITE, HIDDEN_DELAY_COLOURED = 1.0, 4.0
# A simpler model is a second opinion on a design if it misses less than this share of the output.
SIMPLER_MISFIT = 0.06
# Shares of the output's variation: above the first the user is warned, and above the second no
# verdict is given.
POOR_MISFIT, HOPELESS_MISFIT = 0.15, 0.6
# An output that clips for less than this share of the record, and by less than twice this share of
# its range, gets a warning but no doubt in the verdict.
BRIEF_CLIPPING = 0.05
# The user is warned of a gain that changes by this factor from level to level.
POOR_GAIN_SPREAD = 1.3

# The verdict

# Standard deviations that "stable" needs, and the share of plausible plants that "unstable" needs.
CERTAIN, NEARLY_ALL = 3.75, 0.85
