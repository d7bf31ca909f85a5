-- daily: a monthly regressor from the significant holiday effects of the daily series named like an industry.
-- It runs from the industry's first month to four years after the last annual revision.
CREATE TABLE core_daily_regressors (industry VARCHAR, regressor VARCHAR, month VARCHAR, value DOUBLE);

-- Each series' days. Components are in logarithms where core_daily_models.log says so; sales and adjusted never are.
CREATE TABLE core_daily_components (
    series VARCHAR, date DATE, sales DOUBLE, status VARCHAR,
    trend DOUBLE, trend_se DOUBLE, annual DOUBLE, annual_se DOUBLE, weekly DOUBLE, weekly_se DOUBLE,
    weekly_1 DOUBLE, weekly_1_se DOUBLE, weekly_2 DOUBLE, weekly_2_se DOUBLE, weekly_3 DOUBLE, weekly_3_se DOUBLE,
    holiday DOUBLE, holiday_se DOUBLE, outlier DOUBLE, outlier_se DOUBLE, irregular DOUBLE, irregular_se DOUBLE,
    adjusted DOUBLE, adjusted_se DOUBLE, annual_se_given_trend DOUBLE, adjusted_se_given_trend DOUBLE
);

-- Every effect that was tried. The status is 'kept', or the cause for which it was left out.
CREATE TABLE core_daily_effects (
    series VARCHAR, effect VARCHAR, kind VARCHAR, estimate DOUBLE, se DOUBLE, t DOUBLE, status VARCHAR
);

-- The weekly peaks are in decibels.
CREATE TABLE core_daily_models (
    series VARCHAR, log BOOLEAN, stochastic VARCHAR, loglik DOUBLE, aic DOUBLE, peak_before DOUBLE, peak_after DOUBLE
);
