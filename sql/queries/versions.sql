-- Every row that a dataset has had for the months from $first, the least recent first. Each stood from the day `since`
-- to the day before `until`, both counted from 1970.
SELECT {columns},
    coalesce(raw.received - DATE '1970-01-01', -1000000)::INTEGER AS since,
    CASE WHEN gone.by_file_id IS NULL THEN 1000000000 ELSE coalesce(gone.withdrawn - DATE '1970-01-01', -1000000) END::INTEGER AS until
FROM {table} AS raw
LEFT JOIN raw_withdrawals AS gone USING (file_id, file_row)
WHERE month >= $first
ORDER BY since, file_id, file_row
