-- Rows that a file saved again no longer holds, in the periods that it now covers. A backfill must still see what was
-- known at its time, so an undated return of a released month stands until today, and a dated row until the date of
-- the row that corrects it.
INSERT INTO new_raw_withdrawals
SELECT file_id, file_row, $file_id,
    CASE WHEN stated IS NULL AND {month} <= $released THEN $today::DATE WHEN arrived > stated THEN arrived END
FROM held
LEFT JOIN (SELECT row({unit}, {period}) AS id, min(received) AS arrived FROM fresh GROUP BY ALL)
    ON id = row({unit}, {period})
SEMI JOIN (SELECT DISTINCT {period} AS covered FROM delivered) ON covered IS NOT DISTINCT FROM {period} OR {whole}
ANTI JOIN (SELECT row({fields}, received) AS content FROM delivered) ON content = row({fields}, stated)
ORDER BY file_id, file_row
