-- What the earlier versions of a file still hold. `stated` is the date that the file itself gave a row.
CREATE OR REPLACE TEMP TABLE held AS
SELECT raw.*, CASE WHEN raw.stamped THEN NULL ELSE raw.received END AS stated
FROM {table} AS raw
ANTI JOIN raw_withdrawals USING (file_id, file_row)
WHERE list_contains($earlier::INTEGER[], raw.file_id)
