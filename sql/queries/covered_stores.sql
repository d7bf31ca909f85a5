-- Every edition's row of each store of the firms for which a third party has some store's sales. The frame is what is
-- known of `theirs`, the rows of the stores that those firms have ever had.
WITH firms AS MATERIALIZED (SELECT DISTINCT firm_id FROM raw_frame SEMI JOIN stores USING (establishment_id)),
theirs AS MATERIALIZED (
    FROM raw_frame SEMI JOIN (FROM raw_frame SEMI JOIN firms USING (firm_id)) USING (establishment_id)
)
SELECT establishment_id, firm_id, industry, valid_from, opened, closed
FROM ({frame}) SEMI JOIN firms USING (firm_id)
ORDER BY valid_from NULLS FIRST, establishment_id
