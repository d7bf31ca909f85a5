-- Every edition's row of each store of the firms for which a third party has some store's sales.
SELECT establishment_id, firm_id, industry, valid_from, opened, closed
FROM ({frame})
WHERE firm_id IN (SELECT firm_id FROM raw_frame SEMI JOIN stores USING (establishment_id))
ORDER BY valid_from NULLS FIRST, establishment_id
