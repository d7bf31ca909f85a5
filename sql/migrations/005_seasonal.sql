-- adjust: seasonally adjusted levels and changes for industries, aggregates and the total. Empty for a survey that
-- is too short to adjust. `flag` holds words joined by semicolons.
CREATE TABLE core_adjusted (
    industry VARCHAR, month VARCHAR, stage VARCHAR, measure VARCHAR,
    estimate DOUBLE, se DOUBLE, se_sampling DOUBLE, se_model DOUBLE, flag VARCHAR
);

-- adjust: each industry's model and diagnostics. `trouble` says why a higher rung of the ladder failed.
CREATE TABLE core_seasonal (
    industry VARCHAR, rung VARCHAR, transform VARCHAR, arima VARCHAR, regressors VARCHAR, filters VARCHAR, frozen_to VARCHAR,
    m7 DOUBLE, q DOUBLE, ljung_box_p DOUBLE, residual_seasonality_p DOUBLE, trouble VARCHAR
);

-- adjust: the percentage of monthly movements that each test finds significant.
CREATE TABLE core_movements (
    series VARCHAR, correlation VARCHAR, movements BIGINT, ideal DOUBLE, overlapping DOUBLE, uncorrelated DOUBLE
);
