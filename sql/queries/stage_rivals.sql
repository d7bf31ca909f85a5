-- Staged rows whose key has a different value in another file, where the dates do not say which is the correction.
WITH live AS (
    SELECT row({key}) AS id, row({fields}) AS content, received, file_id, line, file
    FROM {table} ANTI JOIN raw_withdrawals USING (file_id, file_row) JOIN raw_files USING (file_id)
)
SELECT new.file, new.line, old.file AS other_file, old.line AS other_line,
    old.file_id >= $first AS together, old.received IS NOT DISTINCT FROM new.received AS same_day
FROM live AS new
JOIN live AS old ON old.id = new.id AND old.file_id < new.file_id
WHERE new.file_id >= $first AND old.content IS DISTINCT FROM new.content
  AND (old.received IS NOT DISTINCT FROM new.received OR new.received IS NULL)
ORDER BY new.file, new.line
