"""The advance estimate: the link-relative estimator, with nonrespondents imputed from forecasts."""
