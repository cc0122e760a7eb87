"""The book's figures: a design, a sampling distribution and a run of intervals.

Each function takes plain tables or arrays, draws on `ax` or on a new figure, and returns the
axes for further labelling. `slider` lets a reader move through a family of figures.
"""

from nbsurvey.plots._picture import design_picture
from nbsurvey.plots._repeated import distribution, intervals
from nbsurvey.plots._slider import slider
from nbsurvey.plots._style import COLOURS, use_style

__all__ = ["COLOURS", "design_picture", "distribution", "intervals", "slider", "use_style"]
