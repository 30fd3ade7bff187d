"""Invents cases. Values come from whole ranges, and are dense at each limit."""
