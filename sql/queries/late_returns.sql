-- The returns whose sales differ, as of today, from what their month had when it closed.
WITH moved AS MATERIALIZED (
    SELECT unit_id, month FROM ({versions}) JOIN cutoffs USING (month)
    WHERE (received > cutoff AND received <= $as_of) OR (until > cutoff AND until <= $as_of)
),
theirs AS MATERIALIZED (FROM raw_returns SEMI JOIN moved USING (unit_id, month))
SELECT today.*
FROM ({today}) AS today
LEFT JOIN ({closed}) AS closed USING (unit_id, month)
WHERE today.sales IS NOT NULL AND today.sales IS DISTINCT FROM closed.sales
ORDER BY month, unit_id
