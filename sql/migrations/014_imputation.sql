-- edit: cases for the review queue beyond failed edits, treated values and nonresponse. `alternative` is what the
-- unit would otherwise count for, `action` and `value` make a ready override, and `doubt` is from 0 to 1.
CREATE TABLE core_cases (
    unit_id VARCHAR, month VARCHAR, kind VARCHAR, why VARCHAR, done VARCHAR,
    alternative DOUBLE, action VARCHAR, value DOUBLE, doubt DOUBLE
);

-- The standard error of a value that was not reported.
ALTER TABLE core_units ADD COLUMN imputation_se DOUBLE;
