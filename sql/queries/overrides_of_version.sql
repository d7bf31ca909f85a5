-- The overrides that were in force for a version which kept no list of them. `inputs` has the files that it had read.
WITH newest AS (
    SELECT max(file_id) AS id
    FROM (SELECT min(file_id) AS file_id FROM raw_files SEMI JOIN inputs USING (file, file_hash) GROUP BY file)
), gone AS (
    SELECT file_id, file_row FROM raw_withdrawals, newest
    WHERE by_file_id BETWEEN 1 AND newest.id AND (withdrawn IS NULL OR withdrawn <= $as_of)
)
SELECT unit_id, month, action, value
FROM (FROM raw_overrides ANTI JOIN gone USING (file_id, file_row)), newest
WHERE file_id <= newest.id AND (received IS NULL OR received <= $as_of)
QUALIFY row_number() OVER (PARTITION BY unit_id, month ORDER BY received DESC NULLS LAST, file_id DESC, file_row DESC) = 1
