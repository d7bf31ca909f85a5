-- deflate: each industry's volume, in money of the base year, for the months that have a value and a price.
-- A replicate's volume is its value over the same deflator. `flag` says where the price is not the delivered one.
CREATE TABLE core_volumes (industry VARCHAR, month VARCHAR, deflator DOUBLE, estimate DOUBLE, flag VARCHAR);

-- deflate: the year in which every index averages 100. Empty while there is no such whole year.
CREATE TABLE core_base_year (year INTEGER);

-- adjust: a model is of an industry's values or volumes, over one span of months. `pins` are the options that ran.
ALTER TABLE core_seasonal ADD COLUMN valuation VARCHAR DEFAULT 'value';
ALTER TABLE core_seasonal ADD COLUMN span VARCHAR;
ALTER TABLE core_seasonal ADD COLUMN pins VARCHAR;

-- daily: the number of waves in the annual pattern, and Ljung and Box's test of the residuals up to four weeks.
ALTER TABLE core_daily_models ADD COLUMN harmonics INTEGER;
ALTER TABLE core_daily_models ADD COLUMN ljung_box_p DOUBLE;
