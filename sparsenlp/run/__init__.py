"""One solve as a method sees it: the options, the units, the verdicts, the log and the result."""
