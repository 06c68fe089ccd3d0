"""The heading of each figure in a report, and how to read it."""

CAPTIONS = {
    "abundance": (
        "Abundance",
        "The estimated number of fish, with its 95% interval. Any dashed line has those that were "
        "present within reach of the gear. Any open symbols are from simpler methods, and should "
        "scatter about the lines.",
    ),
    "new_adults": (
        "New adults",
        "The fish that reached the adult length since the year before. The data show these far "
        "better than they show recruits.",
    ),
    "mortality": (
        "Mortality by length",
        "The yearly rate in a typical year, with the deviations that such years had. So it can "
        "differ a little from the table of parameters. A fish that leaves for good counts as dead.",
    ),
    "exploitation": (
        "Exploitation",
        "The share of the fish that anglers harvest in each year, with 95% intervals.",
    ),
    "mortality_by_cause": (
        "Mortality by cause",
        "The mean yearly rates over the years with returns, with 95% intervals. Natural mortality "
        "includes leaving for good, and any loss of tags that the model is not told of.",
    ),
    "returns": (
        "Anglers' returns",
        "The tags that were reported, beside the number that the model expects. Returns that fall "
        "off faster than expected with the years at large suggest that old tags are lost.",
    ),
    "biomass": ("Biomass", "The weight of all the adults, with its 95% interval."),
    "length_at_age": (
        "Length at age",
        "The mean length at each true age, and the mean length of the fish that were read as that "
        "age. They differ where fish were chosen for ageing by length, or old fish are misread.",
    ),
    "year_classes": ("Year classes", "The number of each year's young at the age of recruits."),
    "scenarios": (
        "Scenarios",
        "The median adults of each scenario. The tables have the intervals.",
    ),
    "per_recruit": (
        "Yield and spawners",
        "What one recruit yields under each rule, and the weight of spawners that it leaves, as a "
        "share of that with no fishing. Any band is a 95% interval.",
    ),
    "yield_surface": ("Yield by length limit", "Lighter colours are more yield for each recruit."),
    "areas": ("Adults by area", "The adults in each area at each step, with 95% intervals."),
    "area_movement": (
        "Movement between areas",
        "Where a fish of the adult length is a year later, if it lives. Each row is where it was.",
    ),
    "availability": (
        "Availability",
        "The share of the adults that was within reach of each trip, and the share that it caught. "
        "The rest were away, and are counted only because tagged fish come back after a gap.",
    ),
    "origins": (
        "Wild and stocked adults",
        "They add up to all the adults. Bands are 95% intervals.",
    ),
    "stocking": (
        "Survival after stocking",
        "The share of each release that lived through it and kept its tags, with 95% intervals. "
        "After that, stocked fish are taken to fare as wild ones do.",
    ),
    "tag_retention": (
        "Tag retention",
        "The share of each kind of tag that is still on, with 95% intervals. The point at zero "
        "shows the loss just after tagging.",
    ),
    "antennas": (
        "Detection by antennas",
        "The chance that a tagged fish of the adult length, never detected before, is detected "
        "between two trips. There is no point where no antenna ran.",
    ),
    "unmeasured": (
        "Captures without a length",
        "These fish count as caught, and their lengths as unknown. That is right if whether a fish "
        "was measured did not depend on its size.",
    ),
    "populations": (
        "Abundance",
        "The adults of each population and their total, with 95% intervals.",
    ),
    "intervals": (
        "Survival between trips",
        "The share of fish that lived and stayed from each step to the next, with 95% intervals. "
        "Longer gaps have lower survival.",
    ),
    "recruitment": (
        "Recruitment",
        "Young fish joining the population. The latest years are the least certain, since few of "
        "those fish have been caught yet.",
    ),
    "numbers": (
        "Numbers of fish",
        "Brighter cells hold more fish. A strong year class shows as a streak that climbs to the "
        "right.",
    ),
    "growth": (
        "Growth",
        "How fish grow with size or age. The curve should pass through any observed points.",
    ),
    "selectivity": (
        "Selectivity",
        "How easily fish of each size or age are caught, beside the easiest.",
    ),
    "capture_probability": (
        "Capture probability",
        "The chance that a fish which is present is caught.",
    ),
    "fitted": (
        "Observed and fitted catches",
        "The lines should pass close to the points, by year and by size.",
    ),
    "residuals": (
        "Residuals",
        "Red cells had more fish than the model expects, and blue ones fewer. A good fit looks "
        "like noise, mostly within ±2. Grey cells were not fitted.",
    ),
    "length_frequency": (
        "Length frequency",
        "The raw counts, and the numbers corrected for how easily each size is caught.",
    ),
    "length_bias": (
        "Bias of the raw count",
        "At −80%, the catch holds a fifth of the fish of that length.",
    ),
    "survival": ("Survival and capture", "A missing point cannot be estimated from these data."),
    "recovery": (
        "Survival and tag returns",
        "A missing point cannot be estimated from these data.",
    ),
    "movement": (
        "Movement",
        "Where the fish of each row are on the next occasion, as a mean over the times and groups.",
    ),
    "entries": (
        "Entries",
        "The fish that were new since the occasion before. On the first, that is all of them.",
    ),
    "histories": (
        "Observed and expected histories",
        "Each point is one history. If the model holds, about 95% of them lie in the grey band.",
    ),
    "increments": ("Growth of recaptured fish", "Each point is one fish."),
    "curves": ("Growth by year", "The plausible values of each year's curve."),
    "cohort": ("A cohort growing", "How fish of one length spread out over time."),
    "transitions": ("Transition matrices", "Where fish of each length are one step later."),
    "effort": ("Effort and catch", "By year and gear."),
    "length_by_year": ("Lengths by year", "Larger circles are more fish."),
    "marks_at_length": ("New marks and recaptures", "By length, for each year."),
    "comparison": ("The fits side by side", "Each line is one fit, with its 95% interval shaded."),
    "projection": (
        "Projection",
        "The band after the data holds the uncertainty of both the estimates and future "
        "recruitment.",
    ),
    "posterior_abundance": ("Abundance, posterior", "The median and the 95% credible interval."),
    "posterior_recruitment": (
        "Recruitment, posterior",
        "The median and the 95% credible interval.",
    ),
    "traces": ("The chains", "Each colour is one chain. They should overlap, and show no drift."),
    "retrospective": (
        "Retrospective",
        "The fit again with the last years left out. Lines that peel off to one side show a drift.",
    ),
    "forms": (
        "Other forms of the model",
        "The last abundance and its 95% interval under other reasonable assumptions.",
    ),
    "grid": (
        "Other mortalities",
        "Adults at each fixed mortality and, for drawn ages, each spread of length at age.",
    ),
    "profiles": (
        "Likelihood profiles",
        "The total is below the grey line within the 95% interval. Sources that slope opposite "
        "ways disagree.",
    ),
    "quantile_residuals": (
        "Quantile residuals",
        "If the model holds, the points lie along the line.",
    ),
    "plan": (
        "The designs",
        "The chance to find the stated change, and the standard error as a share of the estimate. "
        "The cheapest design is at the top, and a grey line is an aim. A bar is two Monte Carlo "
        "errors either way.",
    ),
    "self_test": (
        "Self-test",
        "Data were drawn from the fit and fitted again. The bias of the adults should be near 0, "
        "and their intervals should hold the truth about 95% of the time.",
    ),
    "truth": ("The truth", "The simulated population."),
    "study": (
        "Error by year",
        "The mean error of adults, and how often their 95% interval held the truth.",
    ),
}
