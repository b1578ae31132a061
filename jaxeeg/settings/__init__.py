"""Every option, declared once for Python and the command line.

Nothing heavy is imported here, so that ``--help`` answers at once.
"""

from jaxeeg.settings.commands import Fitting, Listening, Settings, Smoothing
from jaxeeg.settings.reading import Preprocessing, Reading
from jaxeeg.settings.splitting import Splitting
from jaxeeg.settings.training import Training

__all__ = [
    "Fitting",
    "Listening",
    "Preprocessing",
    "Reading",
    "Settings",
    "Smoothing",
    "Splitting",
    "Training",
]
