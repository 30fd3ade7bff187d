"""Measures the fuzzer on bugs that nobody chose: mechanical changes of one token to the firmware."""
