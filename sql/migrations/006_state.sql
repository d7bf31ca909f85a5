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
