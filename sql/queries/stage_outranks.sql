-- Ranks a file's undated overrides above the dated ones, for the same unit and month, of the files before $before.
UPDATE new_raw_overrides AS raw
SET outranks = dated.latest
FROM (
    SELECT unit_id, month, max(received) AS latest FROM ({versions}) WHERE until IS NULL AND file_id < $before GROUP BY ALL
) AS dated
WHERE raw.file_id = $file_id AND raw.received IS NULL AND raw.unit_id = dated.unit_id AND raw.month = dated.month
