"""Suites of test cases: planning them and running them."""
