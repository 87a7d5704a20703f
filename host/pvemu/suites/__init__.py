"""Suites of test cases: planning, running, judging and comparing them."""
