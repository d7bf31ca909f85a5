-- edit: the industries that the release covers, from which every later step takes its hierarchy.
CREATE TABLE core_industries (industry VARCHAR);
INSERT INTO core_industries SELECT DISTINCT industry FROM core_edited WHERE in_force ORDER BY ALL;

-- A step's fingerprint is a JSON object with one for each of its inputs, so that its log can say which changed.
UPDATE core_steps SET fingerprint = '{}';

-- False for a month in which no sample or history covers the industry. Its estimate and replicates are then zero.
ALTER TABLE core_linked ADD COLUMN covered BOOLEAN DEFAULT true;
ALTER TABLE core_series ADD COLUMN covered BOOLEAN DEFAULT true;

-- adjust: the rows of series.csv.
CREATE TABLE core_derived (
    industry VARCHAR, month VARCHAR, valuation VARCHAR, adjustment VARCHAR, measure VARCHAR,
    estimate DOUBLE, se DOUBLE, flag VARCHAR
);

CREATE TABLE raw_successions (
    unit_id VARCHAR, successor_id VARCHAR, month VARCHAR, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_prices (
    industry VARCHAR, month VARCHAR, price DOUBLE, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

CREATE TABLE raw_waivers (
    firm_id VARCHAR, first_month VARCHAR, last_month VARCHAR, received DATE,
    stamped BOOLEAN, file_id INTEGER NOT NULL, file_row BIGINT NOT NULL, line BIGINT NOT NULL
);

ALTER TABLE raw_benchmarks ADD COLUMN period_start DATE;
ALTER TABLE raw_benchmarks ADD COLUMN period_end DATE;
