-- edit. `estimated` is an analyst's value for a unit that has not answered, and `tax_given` a tax figure that the edit
-- replaced. The last three are the unit's later returns and tax figure, as they were known when the month closed.
ALTER TABLE core_edited ADD COLUMN stratum_size BIGINT;
ALTER TABLE core_edited ADD COLUMN estimated DOUBLE;
ALTER TABLE core_edited ADD COLUMN tax_given DOUBLE;
ALTER TABLE core_edited ADD COLUMN next_1 DOUBLE;
ALTER TABLE core_edited ADD COLUMN next_2 DOUBLE;
ALTER TABLE core_edited ADD COLUMN next_tax DOUBLE;

-- edit: mergers and splits, declared or found. From `month` the successor holds that share of the unit's past. A
-- successor that goes on with its own business is listed as its own predecessor too.
CREATE TABLE core_successions (unit_id VARCHAR, successor_id VARCHAR, month VARCHAR, share DOUBLE, declared BOOLEAN);

-- influential: `excess` is the part of a unit's sales that counts for itself alone, so that `value` holds it divided by
-- the weight. `tax` is a tax figure treated likewise.
ALTER TABLE core_treated ADD COLUMN excess DOUBLE;
ALTER TABLE core_treated ADD COLUMN tax DOUBLE;

-- impute. `tax_removed` is what the edit took off a wrong tax figure.
ALTER TABLE core_units ADD COLUMN stratum_size BIGINT;
ALTER TABLE core_units ADD COLUMN excess DOUBLE;
ALTER TABLE core_units ADD COLUMN tax_removed DOUBLE;

-- impute: what the replicates need to impute again. Targets and donors are rows of core_units, counted from 0.
CREATE TABLE core_imputation_rules (
    sample_id VARCHAR, industry VARCHAR, month VARCHAR,
    targets BIGINT[], x DOUBLE[], sd DOUBLE[], carry DOUBLE[],
    donors BIGINT[], donor_sales DOUBLE[], donor_x DOUBLE[], ratio_sd DOUBLE, chained BOOLEAN, rebound DOUBLE
);

-- estimate: `estimate` is `weighted` plus `carried`, times `calibration`. All amounts are before calibration.
ALTER TABLE core_totals ADD COLUMN carried DOUBLE;      -- what is left of the steps that replacements would have made
ALTER TABLE core_totals ADD COLUMN growth DOUBLE;       -- the ratio to last month of the units in the sample in both
ALTER TABLE core_totals ADD COLUMN continuing DOUBLE;   -- their sales of last month, at this month's weights
ALTER TABLE core_totals ADD COLUMN joined DOUBLE;       -- the sales of the other units, and any excess
ALTER TABLE core_totals ADD COLUMN excess DOUBLE;
ALTER TABLE core_totals ADD COLUMN entering DOUBLE;     -- the sales of the firms that replace others
ALTER TABLE core_totals ADD COLUMN leaving DOUBLE;      -- last month's sales of the firms replaced
ALTER TABLE core_totals ADD COLUMN turnover DOUBLE;     -- the part of the month's change that is not `growth`
ALTER TABLE core_totals ADD COLUMN turnover_se DOUBLE;

-- estimate: each unit that came into the sample in force, left it, or changed its place in it.
CREATE TABLE core_sample_moves (month VARCHAR, unit_id VARCHAR, industry VARCHAR, kind VARCHAR, was VARCHAR);

-- advance: the level is last month's times `link`, plus `added` where there is no last month to link to.
ALTER TABLE core_advance ADD COLUMN added DOUBLE;
ALTER TABLE core_advance ADD COLUMN added_replicates DOUBLE[];
