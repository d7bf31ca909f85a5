-- composite: levels and year-to-year changes by area, for each state industry and their sum, `total`.
-- `coverage` is in percent; `flag` holds words joined by semicolons.
CREATE TABLE core_state (
    industry VARCHAR, area VARCHAR, month VARCHAR, measure VARCHAR, estimate DOUBLE, se DOUBLE,
    top_down DOUBLE, top_down_se DOUBLE, bottom_up DOUBLE, bottom_up_se DOUBLE, phi DOUBLE, coverage DOUBLE, flag VARCHAR
);

-- composite: each firm's sales in each cell of core_state's state industries, as far as they are observed or
-- modelled, on the scale of the cell's estimate. Disclosure control reads it. Firms too small to matter may be left out
-- of a cell, as long as its three largest are there.
CREATE TABLE core_state_firms (industry VARCHAR, area VARCHAR, month VARCHAR, firm_id VARCHAR, sales DOUBLE);

-- impute-stores: each cell before the ratio adjustment. `known` is observed or tied to a unit's value, `direct` its
-- observed part, and `free` modelled. `correlation` is that of the cell's error with the one twelve months away.
CREATE TABLE core_stores (
    industry VARCHAR, area VARCHAR, month VARCHAR, top_down DOUBLE, top_down_variance DOUBLE, known DOUBLE, direct DOUBLE,
    free DOUBLE, tied_variance DOUBLE, free_variance DOUBLE, ignored_share DOUBLE, correlation DOUBLE, flag VARCHAR
);

-- impute-stores: the largest firms of each cell, as shares of it.
CREATE TABLE core_store_firms (industry VARCHAR, area VARCHAR, month VARCHAR, firm_id VARCHAR, share DOUBLE);

-- impute-stores: each Stan fit.
CREATE TABLE core_store_fits (
    industry VARCHAR, month VARCHAR, terms VARCHAR, stores BIGINT, observed BIGINT, rhat DOUBLE, ess DOUBLE,
    divergences BIGINT, flag VARCHAR
);
