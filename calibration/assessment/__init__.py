"""Stock assessments from catches and surveys."""

from yearclass.calibration.assessment.api import assess
from yearclass.calibration.assessment.result import Assessment

__all__ = ["Assessment", "assess"]
