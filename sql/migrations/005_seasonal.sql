-- adjust: seasonally adjusted levels and changes for industries, aggregates and the total. Empty for a survey that
-- is too short to adjust. `flag` holds words joined by semicolons.
CREATE TABLE core_adjusted (
    industry VARCHAR, month VARCHAR, stage VARCHAR, measure VARCHAR,
    estimate DOUBLE, se DOUBLE, se_sampling DOUBLE, se_model DOUBLE, flag VARCHAR
);
