"""Risk measures over scenarios: CVaR, worst case and Wasserstein distributional robustness."""
