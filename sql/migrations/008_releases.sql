-- The out layer: every figure of every written version, so that any can be queried as it stood.
CREATE TABLE out_national (
    release VARCHAR, version INTEGER, industry VARCHAR, month VARCHAR, stage VARCHAR, adjustment VARCHAR, measure VARCHAR,
    estimate DOUBLE, se DOUBLE, se_sampling DOUBLE, se_model DOUBLE, flag VARCHAR
);

CREATE TABLE out_state (
    release VARCHAR, version INTEGER, industry VARCHAR, area VARCHAR, month VARCHAR, measure VARCHAR,
    estimate DOUBLE, se DOUBLE, flag VARCHAR
);
