"""One self-contained web page that reports the latest conditions, and its table."""

from xcompound.bulletin.writing import write_bulletin

__all__ = ["write_bulletin"]
