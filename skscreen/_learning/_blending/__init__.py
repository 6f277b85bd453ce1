"""Cross-fitting: folds, out-of-fold scores, and the calibration that blends them."""
