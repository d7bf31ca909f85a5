-- The samples in the order in which they follow each other, which is that of their first rows, with their months.
SELECT sample_id, min(month) AS first_month, max(month) AS last_month
FROM core_units
GROUP BY sample_id
ORDER BY min(rowid)
