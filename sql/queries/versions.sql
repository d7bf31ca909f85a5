-- Every row that a dataset has had. Each stood from the day `received` to the day before `until`; a blank leaves that
-- end open. A row that was withdrawn with no date, as by a retraction, stood on no day.
SELECT raw.*, until
FROM {table} AS raw
LEFT JOIN (
    SELECT file_id, file_row, min(coalesce(withdrawn, DATE '0001-01-01')) AS until FROM raw_withdrawals GROUP BY ALL
) USING (file_id, file_row)
