-- The rows of a monthly dataset as each month stood on its own cutoff date, given in `cutoffs` (month, cutoff).
SELECT {columns}
FROM {table} AS raw
JOIN cutoffs USING (month)
LEFT JOIN raw_withdrawals AS gone USING (file_id, file_row)
WHERE (raw.received IS NULL OR raw.received <= cutoff)
  AND (gone.by_file_id IS NULL OR gone.withdrawn > cutoff)
QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY raw.received DESC NULLS LAST, file_id DESC, file_row DESC) = 1
