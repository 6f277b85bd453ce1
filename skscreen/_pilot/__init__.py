"""From a pilot table to distributions: columns, cross-fitting, calibration and families."""
