-- The core layer holds the work of the newest run. Each table is written whole by one step.

-- What each step was computed from and what it wrote, so that an unchanged step is not repeated.
CREATE TABLE core_steps (step VARCHAR NOT NULL, fingerprint VARCHAR NOT NULL, digest VARCHAR NOT NULL);

-- What the steps had to say. Level: `info`, `skipped` or `warning`. No note holds a unit's value.
CREATE TABLE core_notes (step VARCHAR NOT NULL, level VARCHAR NOT NULL, industry VARCHAR, text VARCHAR NOT NULL);

-- validate: how many of the units due had answered at each stage, for this release and the twelve before it.
CREATE TABLE core_response (stage VARCHAR, month VARCHAR, due BIGINT, answered BIGINT);

-- validate: the rows of the current files that were set aside.
CREATE TABLE core_quarantine (file VARCHAR, line BIGINT, column_name VARCHAR, cause VARCHAR, cure VARCHAR);

-- edit: one row for each unit of each sample in each month that it is due, up to the release's own month.
CREATE TABLE core_edited (
    sample_id VARCHAR, unit_id VARCHAR, firm_id VARCHAR, industry VARCHAR, stratum VARCHAR, month VARCHAR,
    weight DOUBLE,
    advance_weight DOUBLE,   -- empty outside the advance subsample
    in_force BOOLEAN,        -- this sample supplies the month's figure; true for one sample in each month
    reported DOUBLE,         -- as it arrived by the month's cutoff
    received DATE,
    early BOOLEAN,           -- a return arrived in time for the month's own advance release
    tax DOUBLE,
    edited DOUBLE,           -- after conversion, edits and overrides; empty where it must be imputed
    source VARCHAR,          -- reported, converted, rescaled or override; blank where it must be imputed
    edit VARCHAR,            -- blank, or the edit that failed: high, low, thousandfold or period
    override VARCHAR,        -- blank, accept, replace or exclude
    in_base BOOLEAN          -- may be used to impute other units
);

-- edit: returns known by the as-of date that differ from what their closed month holds.
CREATE TABLE core_late (unit_id VARCHAR, month VARCHAR, sales DOUBLE, received DATE);

-- impute: the rows of core_edited, each with the value that is weighted up.
CREATE TABLE core_units (
    sample_id VARCHAR, unit_id VARCHAR, firm_id VARCHAR, industry VARCHAR, stratum VARCHAR, month VARCHAR,
    weight DOUBLE, advance_weight DOUBLE, in_force BOOLEAN, reported DOUBLE, received DATE, early BOOLEAN, tax DOUBLE,
    edited DOUBLE,
    source VARCHAR,          -- as in core_edited, or the imputation: ratio, ratio-parent, carried, tax, stratum, industry
    edit VARCHAR, override VARCHAR, in_base BOOLEAN,
    treatment VARCHAR,       -- blank, or the method that changed an influential value
    value DOUBLE
);

-- estimate: each sample's own totals. `estimate` is `weighted` (Horvitz-Thompson) times `calibration`.
CREATE TABLE core_totals (
    sample_id VARCHAR, industry VARCHAR, month VARCHAR, in_force BOOLEAN,
    weighted DOUBLE, calibration DOUBLE, estimate DOUBLE, se DOUBLE,
    design_se DOUBLE,        -- by the textbook formula, as if imputed values had been reported
    reported_share DOUBLE,   -- of `weighted`, from 0 to 1
    flag VARCHAR
);

-- estimate: one unbenchmarked series for each industry, samples and history linked, up to the month before the
-- release's (in a survey's first month, that month itself). All industries have the same months.
-- The mean squared distance of the replicates from the estimate is its variance, imputation error included.
CREATE TABLE core_linked (
    industry VARCHAR, month VARCHAR, stage VARCHAR, estimate DOUBLE, replicates DOUBLE[], flag VARCHAR
);

-- benchmark: the published unadjusted series of each industry, with the advance month.
CREATE TABLE core_series (
    industry VARCHAR, month VARCHAR, stage VARCHAR, estimate DOUBLE, unbenchmarked DOUBLE, replicates DOUBLE[]
);

-- benchmark: levels and changes for industries, aggregates and the total. Measure: level, mom or yoy.
CREATE TABLE core_unadjusted (
    industry VARCHAR, month VARCHAR, stage VARCHAR, measure VARCHAR,
    estimate DOUBLE, se DOUBLE, se_sampling DOUBLE, se_model DOUBLE, flag VARCHAR
);
