-- Whether a file holds, for a retracted month, just the rows that were in force when it was retracted.
WITH retracted AS (
    SELECT row({fields}, CASE WHEN stamped THEN NULL ELSE received END) AS content
    FROM {table}
    SEMI JOIN (
        SELECT file_id, file_row FROM raw_withdrawals GROUP BY ALL HAVING min(by_file_id) = $retraction
    ) USING (file_id, file_row)
),
now AS (SELECT row({fields}, received) AS content FROM delivered WHERE left({period}::VARCHAR, 7) = $month)
SELECT count(*) = 0 AS unmended FROM ((FROM retracted EXCEPT FROM now) UNION ALL (FROM now EXCEPT FROM retracted))
