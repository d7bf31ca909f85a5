-- benchmark: each unadjusted level of a closed month that moved since the version `since`, or would have.
CREATE TABLE core_moves (
    cause VARCHAR,      -- override, link, annual or reopened; or held, for a move that was not let in
    since VARCHAR,      -- a published version, such as 2022-06/v1
    industry VARCHAR, month VARCHAR,
    before DOUBLE, after DOUBLE,   -- empty where there is no figure
    shown BOOLEAN       -- the earlier version did not suppress it
);
