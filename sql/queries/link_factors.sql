-- By what factor the link to the next sample, made in the month `linked_at`, moved each level of the sample before it.
WITH samples AS (
    SELECT sample_id, lead(min(month)) OVER (ORDER BY min(month)) AS linked_at
    FROM core_totals WHERE in_force GROUP BY sample_id
)
SELECT industry, month, linked_at, linked.estimate / own.estimate AS factor
FROM core_totals AS own
JOIN samples USING (sample_id)
JOIN core_linked AS linked USING (industry, month)
WHERE in_force AND linked_at IS NOT NULL AND own.estimate > 0 AND linked.estimate > 0
ORDER BY ALL
