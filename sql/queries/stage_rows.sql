-- The rows of a file that its earlier versions did not hold.
CREATE OR REPLACE TEMP TABLE fresh AS
FROM delivered
ANTI JOIN (SELECT row({fields}, stated) AS content FROM held) ON content = row({fields}, received)
ORDER BY file_row
