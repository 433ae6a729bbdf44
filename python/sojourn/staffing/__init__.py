"""How many servers, or which shifts, does a target take through a day?"""

from sojourn.staffing._plan import Plan, as_plan as as_plan, beside as beside, evaluate as evaluate
from sojourn.staffing._sheet import write_sheet as write_sheet
from sojourn.staffing._shifts import Shift
from sojourn.staffing._staff import staff
from sojourn.staffing._timetable import read_shifts as read_shifts, regular_shifts as regular_shifts

__all__ = ["Plan", "Shift", "staff"]
