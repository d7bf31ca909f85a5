-- The months in force of the units that have had more than one firm or industry, or that a succession names.
SELECT unit_id, firm_id, industry, month
FROM core_units
WHERE in_force AND unit_id IN (
    SELECT unit_id FROM core_units GROUP BY unit_id HAVING min(hash(firm_id, industry)) < max(hash(firm_id, industry))
    UNION SELECT unit_id FROM core_successions
    UNION SELECT successor_id FROM core_successions
)
