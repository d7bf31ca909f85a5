-- A number that changes with anything that could be seen up to $day of the months before $heard, for the given `units`.
SELECT count(*)::VARCHAR AS listed,
    sum(hash({columns}, file_id, file_row, industry, CASE WHEN until <= $day THEN until END)::HUGEINT)::VARCHAR AS digest
FROM ({versions}) AS raw
JOIN units USING (unit_id)
WHERE (received IS NULL OR received <= $day) AND month < $heard
