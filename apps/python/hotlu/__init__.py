"""Dense linear algebra on many processes, which goes on when some of them die.

Each function runs the `hotlu` program once, and a Session keeps it running. The interpreter is no
part of that job, so any rank may die.
"""

from ._errors import HotluWarning, JobError
from ._factors import Factors
from ._matmul import matmul
from ._matrix import Matrix
from ._one_call import inv, slogdet
from ._session import Session
from ._solve import lstsq, solve

__version__ = "0.1.0"
__all__ = ["Factors", "HotluWarning", "JobError", "Matrix", "Session", "inv", "lstsq", "matmul",
           "slogdet", "solve"]
