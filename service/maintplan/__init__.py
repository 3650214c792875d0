"""Plans maintenance and spares from a fleet's failure records."""

from importlib.metadata import version

__version__ = version("maintplan")
