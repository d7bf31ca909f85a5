-- influential: the rows of core_edited whose value is changed before it is weighted up.
CREATE TABLE core_treated (sample_id VARCHAR, unit_id VARCHAR, month VARCHAR, value DOUBLE, treatment VARCHAR);

-- influential: what was decided for each industry and month. `removed` is the weighted amount taken from the total.
CREATE TABLE core_influence (
    industry VARCHAR, month VARCHAR, method VARCHAR, status VARCHAR, units BIGINT, removed DOUBLE, total DOUBLE,
    slope DOUBLE, threshold DOUBLE
);

-- influential: the sampled units of the preliminary month, and those of any month that are for review.
CREATE TABLE core_influence_units (
    industry VARCHAR, month VARCHAR, unit_id VARCHAR, weight DOUBLE, x DOUBLE, y DOUBLE, treated DOUBLE,
    status VARCHAR, queued BOOLEAN
);

-- influential: the estimated MSE of M-estimation against phi in the preliminary month.
CREATE TABLE core_influence_curves (industry VARCHAR, phi DOUBLE, mse DOUBLE);

-- review: the analysts' queue, largest effect first. Its first six columns are those of an override.
CREATE TABLE core_review (
    unit_id VARCHAR, month VARCHAR, action VARCHAR, value DOUBLE, reason VARCHAR, author VARCHAR,
    rank BIGINT, industry VARCHAR, kind VARCHAR, why VARCHAR, done VARCHAR,
    reported DOUBLE, used DOUBLE, alternative DOUBLE, weight DOUBLE,
    total_with DOUBLE, total_without DOUBLE, effect DOUBLE, effect_pct DOUBLE, industry_effect_pct DOUBLE
);

-- review: the last two years of each queued unit.
CREATE TABLE core_review_history (unit_id VARCHAR, month VARCHAR, reported DOUBLE, value DOUBLE, source VARCHAR);

-- review: every override that had arrived, with whether it is the one in force.
CREATE TABLE core_overrides (
    unit_id VARCHAR, month VARCHAR, action VARCHAR, value DOUBLE, reason VARCHAR, author VARCHAR,
    file VARCHAR, ingested DATE, in_force BOOLEAN
);
