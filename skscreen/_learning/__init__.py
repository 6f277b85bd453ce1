"""From checked columns to distributions: cross-fitting, calibration and families."""
