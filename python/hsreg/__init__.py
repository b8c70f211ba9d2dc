"""Feature subset selection with the horseshoe penalty."""

from hsreg._summary import Summary

__all__ = ["Summary"]
