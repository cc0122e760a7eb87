"""Set out checked claims as a textbook does: numbered results, ticked steps and worked numbers.

Nothing here accepts a claim that has not been proved, so a tick cannot be typed.
"""

from nbsurvey.lesson._chapter import Chapter
from nbsurvey.lesson._statements import approximately
from nbsurvey.lesson._working import Working, worked

__all__ = ["Chapter", "Working", "approximately", "worked"]
