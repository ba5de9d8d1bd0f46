"""The HTML report: one page for each log, made while it is tracked, in one file that opens offline."""
