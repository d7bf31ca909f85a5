-- impute-stores: each third-party figure that was not used as it was delivered. `code` is the establishment of a row of
-- store_sales, or the industry of one of panel_sales. `action` is `rescaled` (by a power of ten), `imputed` (a missing
-- panel cell, from its own past) or `modelled` (a missing cell with no past, whose stores are treated like any other).
CREATE TABLE core_store_edits (
    industry VARCHAR, area VARCHAR, month VARCHAR, dataset VARCHAR, code VARCHAR, action VARCHAR,
    delivered DOUBLE, used DOUBLE
);

-- The flags that those edits give the cell.
ALTER TABLE core_stores ADD COLUMN edit VARCHAR DEFAULT '';

-- The correlation over a year of the error that `factor_se` measures.
ALTER TABLE core_stores ADD COLUMN factor_persistence DOUBLE DEFAULT 0.7;

-- The industry whose stores were fitted: the state industry, or one that is modelled apart within it.
ALTER TABLE core_store_fits ADD COLUMN part VARCHAR;

-- The Stan engine and its version.
ALTER TABLE core_store_fits ADD COLUMN engine VARCHAR;
