"""Growth on warm days alone, as Breton and others (2013) fitted it to smallmouth bass."""
