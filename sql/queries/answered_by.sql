-- The units whose return for a month had arrived by that month's date in `cutoffs` (month, cutoff).
SELECT DISTINCT unit_id, month
FROM raw_returns
JOIN cutoffs USING (month)
LEFT JOIN raw_withdrawals AS gone USING (file_id, file_row)
WHERE sales IS NOT NULL
  AND (received IS NULL OR received <= cutoff)
  AND (gone.by_file_id IS NULL OR gone.withdrawn > cutoff)
