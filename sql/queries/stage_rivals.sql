-- Staged rows whose key has a different value in another file, where the dates do not say which is the correction.
WITH shared AS (
    SELECT {period} AS covered FROM {table} GROUP BY 1 HAVING min(file_id) < max(file_id) AND max(file_id) >= $first
),
live AS (
    SELECT row({key}) AS id, row({fields}) AS content, received, file_id, line, file
    FROM ({versions})
    SEMI JOIN shared ON covered IS NOT DISTINCT FROM {period}
    JOIN raw_files USING (file_id)
    WHERE until IS NULL
)
SELECT new.file, new.line, old.file AS other_file, old.line AS other_line,
    old.file_id >= $first AS together, old.received IS NOT DISTINCT FROM new.received AS same_day
FROM live AS new
JOIN live AS old ON old.id = new.id AND old.file_id < new.file_id
WHERE new.file_id >= $first AND old.content IS DISTINCT FROM new.content
  AND (old.received IS NOT DISTINCT FROM new.received OR new.received IS NULL)
ORDER BY new.file, new.line
