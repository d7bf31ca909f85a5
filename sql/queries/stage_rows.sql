-- The rows of a file that its earlier versions did not hold.
INSERT INTO new_{table}
SELECT * REPLACE (
    CASE WHEN received IS NULL AND {month} <= $released THEN $today ELSE received END AS received,
    coalesce(received IS NULL AND {month} <= $released, false) AS stamped
)
FROM delivered
ANTI JOIN (SELECT row({fields}, stated) AS content FROM held) ON content = row({fields}, received)
