"""Threads, progress, memory, pickling and checks of arguments."""
