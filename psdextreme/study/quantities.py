"""The numbers that a result can hold for each condition, side and channel."""

#: Key in files and code: heading in a table for people, and meaning. Tables keep this order.
QUANTITIES: dict[str, tuple[str, str]] = {
    "design": ("design load", "The bound if the case states a confidence, else the estimate."),
    "estimate": ("estimate", "The load that is not passed with the design probability."),
    "bound": ("bound", "Confidence bound on the estimate, for the finite number of runs."),
    "fit_p_value": ("fit p", "Of the Anderson-Darling test of the family fitted to the runs."),
    "error": ("error", "Numerical error of the random part's limit load, as its model states it."),
    "transient": ("transient", "Limit load of the transient part alone, with the mean."),
    "random": ("random", "Limit load of the random part alone, with the mean."),
    "mean": ("mean", "The static load."),
    "rms": ("RMS", "Root mean square of the random part about its mean."),
    "crossing_rate": ("rate/Hz", "Upward crossings of the mean per second, of the random part."),
    "peak_factor": ("peak factor", "Distance of the random part's limit from the mean, in RMS."),
    "three_sigma_probability": (
        "P(within 3 sigma)",
        "Probability that the random part stays within 3 RMS of the mean on this side.",
    ),
    "level": ("level", "The level asked about."),
    "exceedance": ("P(exceed)", "Probability of passing the level."),
    "safe_duration": ("duration/s", "Seconds in which the level is passed with the stated risk."),
    "allowable": ("allowable", "The strength that a part exceeds with the allowable probability."),
    "factor_of_safety": ("factor", "The stated factor, or the one that meets the stated risk."),
    "required_strength": ("required", "The allowable that is needed: factor times design load."),
    "margin": ("margin", "Allowable over required strength, less one."),
    "failure_probability": ("P(failure)", "Probability that the load passes the strength."),
    "reliability_index": ("beta", "The failure probability as a standard normal score."),
}

#: An envelope takes these from the condition in which each is worst: 1 if that is the largest.
WORST: dict[str, int] = {
    "exceedance": 1,
    "safe_duration": -1,
    "failure_probability": 1,
    "reliability_index": -1,
}
#: An envelope takes these from the condition with the lowest margin.
WITH_MARGIN = ("allowable", "factor_of_safety", "required_strength", "margin")
