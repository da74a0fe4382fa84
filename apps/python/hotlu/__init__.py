"""Dense linear algebra on many processes, which goes on when some of them die.

Each call runs the `hotlu` program. The interpreter is no part of that job, so any rank may die.
"""

from ._errors import HotluWarning, JobError
from ._matmul import matmul
from ._solve import solve

__version__ = "0.1.0"
__all__ = ["HotluWarning", "JobError", "matmul", "solve"]
