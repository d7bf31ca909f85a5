-- The rows of a dataset as they stood on a date: for each key, the latest that had arrived and was not withdrawn.
SELECT {columns}
FROM {table} AS raw
LEFT JOIN raw_withdrawals AS gone USING (file_id, file_row)
WHERE (raw.received IS NULL OR raw.received <= $as_of)
  AND (gone.by_file_id IS NULL OR gone.withdrawn > $as_of)
QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY raw.received DESC NULLS LAST, file_id DESC, file_row DESC) = 1
