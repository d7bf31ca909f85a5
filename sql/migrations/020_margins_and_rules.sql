-- impute-stores, composite: what returns and third parties say that the firm sold in the area, as against the model.
ALTER TABLE core_store_firms ADD COLUMN held DOUBLE;
ALTER TABLE core_state_firms ADD COLUMN held DOUBLE;

-- impute: the targets and donors of a rule are now counted from 0 among the rows of its sample and month in core_units,
-- which is in order of month. The step makes its rules afresh.
DELETE FROM core_imputation_rules;
