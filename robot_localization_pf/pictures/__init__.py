"""Drawing with matplotlib. Only the offline tools import this."""
