-- The versions of the months from $first to $last, the least recent first, with their dates as days from 1970.
SELECT {columns},
    coalesce(received - DATE '1970-01-01', -1000000)::INTEGER AS since,
    coalesce(raw.until - DATE '1970-01-01', 1000000000)::INTEGER AS until
FROM ({versions}) AS raw
WHERE month BETWEEN $first AND $last
ORDER BY since, file_id, file_row
