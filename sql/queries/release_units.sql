-- Each unit-month of the sample in force, from $since on. `factor` turns a weighted value into its part of the published
-- level. In the release's own month the advance step's values and weights take the place of the others.
WITH units AS NOT MATERIALIZED (
    SELECT sample_id, unit_id, industry, month, reported, override, edit, treatment,
        CASE WHEN month = $release THEN coalesce(advance_weight, 0) ELSE weight END AS weight,
        CASE WHEN month = $release THEN coalesce(a.value, u.value) ELSE u.value END AS value,
        CASE WHEN month = $release THEN coalesce(a.source, u.source) ELSE u.source END AS source
    FROM core_units AS u LEFT JOIN core_advance_units AS a USING (unit_id)
    WHERE in_force AND month >= $since
)
SELECT units.*, coalesce(estimate / nullif(weighted, 0), 1) AS factor
FROM units
JOIN (SELECT industry, month, sum(weight * value ORDER BY unit_id) AS weighted FROM units GROUP BY ALL) USING (industry, month)
JOIN core_series USING (industry, month)
ORDER BY month, unit_id
