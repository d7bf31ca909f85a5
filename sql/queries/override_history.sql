-- Every override that had arrived by the as-of date, those since revised or withdrawn included.
SELECT raw.unit_id, raw.month, raw.action, raw.value, raw.reason, raw.author, file, ingested,
    known.file_id IS NOT NULL AS in_force
FROM raw_overrides AS raw
JOIN raw_files USING (file_id)
LEFT JOIN ({known}) AS known USING (file_id, file_row)
WHERE raw.received IS NULL OR raw.received <= $as_of
ORDER BY raw.month DESC, raw.unit_id, raw.file_id DESC, raw.file_row
