-- The unit-months that may need review: those of the open months, and any with a return that missed its month.
-- `scale` turns a unit's value into its part of the published level, and `expected` is its last value moved with its
-- industry.
WITH units AS (
    SELECT *, estimate AS level,
        lag(value / nullif(estimate, 0)) OVER (PARTITION BY unit_id ORDER BY month) * estimate AS expected
    FROM ({release_units}) JOIN (SELECT industry, month, estimate FROM core_series) USING (industry, month)
)
SELECT unit_id, month, industry, weight, reported, edited, value AS used, source, edit, treatment, expected, level,
    weight * factor AS scale, late.sales AS late, queued.status
FROM units
JOIN (SELECT unit_id, month, edited FROM core_units WHERE in_force AND month >= $since) USING (unit_id, month)
LEFT JOIN core_late AS late USING (unit_id, month)
LEFT JOIN (SELECT unit_id, month, status FROM core_influence_units WHERE queued) AS queued USING (unit_id, month)
WHERE override = '' AND weight > 0 AND (month >= $first OR late.sales IS NOT NULL)
ORDER BY unit_id, month
