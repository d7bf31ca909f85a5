-- The rows set aside from the versions of files in $newest.
SELECT file, line, column_name, cause, cure
FROM raw_quarantine
JOIN raw_files USING (file_id)
WHERE list_contains($newest::INTEGER[], file_id)
ORDER BY file, line
