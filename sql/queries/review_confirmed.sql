-- The confirmations in force. `overtaken` says that a return for the month was delivered or received after one.
SELECT unit_id, month, value AS seen,
    EXISTS (
        FROM raw_returns AS answer
        WHERE answer.unit_id = own.unit_id AND answer.month = own.month AND answer.sales IS NOT NULL
          AND (answer.received IS NULL OR answer.received <= $as_of)
          AND (answer.file_id > own.file_id OR answer.received > coalesce(own.received, files.ingested))
    ) AS overtaken
FROM raw_overrides AS own
JOIN raw_files AS files USING (file_id)
SEMI JOIN ({known}) AS known USING (file_id, file_row)
WHERE action = 'confirm'
