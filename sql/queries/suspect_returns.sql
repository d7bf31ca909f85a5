-- The last returns of the versions of files in $newest that may be cut short, and that nothing has revised.
WITH doubts AS (FROM raw_doubts WHERE list_contains($newest::INTEGER[], file_id)),
cutoffs AS (SELECT DISTINCT month, $as_of AS cutoff FROM doubts)
SELECT unit_id, month, file
FROM doubts
SEMI JOIN ({known}) USING (unit_id, month, sales)
JOIN raw_files USING (file_id)
ORDER BY ALL
