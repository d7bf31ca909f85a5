-- The rows set aside from the newest version of each file.
SELECT file, line, column_name, cause, cure
FROM raw_quarantine
JOIN (SELECT file, max(file_id) AS file_id FROM raw_files GROUP BY file) USING (file_id)
ORDER BY file, line
