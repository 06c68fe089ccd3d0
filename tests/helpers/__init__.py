"""Made-up data and checkers that several test files share."""
