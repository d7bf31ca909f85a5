-- Dates a file's undated returns for released months. A return that was already known, from another file or from one
-- since retracted, keeps that date; so does any return of a file that is read afresh. All others count from today.
WITH undated AS (FROM new_raw_returns WHERE file_id = $file_id AND received IS NULL AND month <= $released),
retracted AS (
    SELECT gone.file_id, file_row, bool_or(kind = 'reread') AS reread
    FROM raw_withdrawals AS gone JOIN raw_files ON raw_files.file_id = by_file_id
    WHERE kind IN ('retract', 'reread')
    GROUP BY ALL
),
earlier AS (
    SELECT undated.file_row, old.received, old.until IS NULL AS live, reread AND old.file_id = ANY ($earlier::INTEGER[]) AS own,
        row(old.sales, old.period_start, old.period_end) = row(undated.sales, undated.period_start, undated.period_end) AS same
    FROM undated
    JOIN ({versions}) AS old USING (unit_id, month)
    LEFT JOIN retracted ON retracted.file_id = old.file_id AND retracted.file_row = old.file_row
    WHERE old.file_id < $file_id AND (old.until IS NULL OR reread IS NOT NULL)
),
inherited AS (
    SELECT file_row, min(coalesce(received, DATE '0001-01-01')) FILTER (same OR own) AS day
    FROM earlier
    GROUP BY ALL
    HAVING bool_or(own) OR NOT bool_or(live AND NOT same)
)
UPDATE new_raw_returns AS raw
SET received = coalesce(day, $today::DATE), stamped = true
FROM undated LEFT JOIN inherited USING (file_row)
WHERE raw.file_id = $file_id AND raw.file_row = undated.file_row AND day IS DISTINCT FROM DATE '0001-01-01'
