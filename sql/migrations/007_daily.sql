-- daily: monthly regressors from the significant holiday effects of the daily series named like an industry.
-- They run from well before the industry's first month to three years after the release's.
CREATE TABLE core_daily_regressors (industry VARCHAR, regressor VARCHAR, month VARCHAR, value DOUBLE);
