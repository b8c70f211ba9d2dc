"""Utilities for threads, progress, memory, pickling and checks of arguments."""
