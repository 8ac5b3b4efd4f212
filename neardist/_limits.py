"""Sizes past which work is refused at once, instead of exhausting time or memory."""

VARIABLES = 5_000
PATTERN_VARIABLES = 1_000
GROUPS = 100_000
OBSERVATIONS = 10**15
GAMMA_FACTORS = 2_000_000
ROOTS = 32  # of a trace or a largest root; beyond, a trace's equations leave a double's range
ROOT_DEGREES = 10**10  # of freedom, in those laws
DIGITS = 500
MOMENTS = 100
NESTING_DEPTH = 32
REPLICATES = 10**8
FORMULA_TERMS = 2_000
NEWTON_NUMBERS = 10**7  # in the largest array of one iterative fit
PARTITIONS = 4_000_000  # in the series of a noncentral Wilks' Lambda: about a second's work
SPHERICITY_TERMS = 30_000  # in that of sphericity under an alternative, likewise
