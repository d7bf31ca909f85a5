-- Withdraws the rows of a file's versions, or those of one month, for every date.
INSERT INTO new_raw_withdrawals
SELECT file_id, file_row, $file_id, NULL
FROM ({versions})
WHERE list_contains($earlier::INTEGER[], file_id) AND until IS DISTINCT FROM DATE '0001-01-01'
  AND ($month = '' OR left({period}::VARCHAR, 7) = $month)
ORDER BY ALL
