-- The unit-months that may need review: those of the open months, and any with a return that missed its month.
-- `scale` turns a unit's value into its part of the published level, and `expected` is its last value moved with its
-- industry. In the release's own month the advance subsample and its weights count.
WITH units AS (
    SELECT u.* REPLACE (
        CASE WHEN month = $release THEN coalesce(a.source, u.source) ELSE u.source END AS source,
        CASE WHEN month = $release THEN coalesce(a.value, u.value) ELSE u.value END AS value,
        CASE WHEN month = $release THEN advance_weight ELSE weight END AS weight
    ),
    lag(u.value * 1.0 / nullif(estimate, 0)) OVER (PARTITION BY unit_id ORDER BY month) * estimate AS expected,
    estimate AS level
    FROM core_units AS u
    JOIN core_series USING (industry, month)
    LEFT JOIN core_advance_units AS a USING (unit_id)
    WHERE in_force
),
sums AS (SELECT industry, month, sum(weight * value ORDER BY unit_id) AS weighted FROM units GROUP BY ALL)
SELECT unit_id, month, industry, units.weight, reported, edited, value AS used, source, edit, treatment, expected, level,
    units.weight * coalesce(level / nullif(weighted, 0), 1) AS scale, late.sales AS late, queued.status
FROM units
JOIN sums USING (industry, month)
LEFT JOIN core_late AS late USING (unit_id, month)
LEFT JOIN (SELECT unit_id, month, status FROM core_influence_units WHERE queued) AS queued USING (unit_id, month)
WHERE override = '' AND units.weight IS NOT NULL AND (month >= $first OR late.sales IS NOT NULL)
ORDER BY unit_id, month
