-- The rows of the register that state estimates need, with the numbers that `industries` and `areas` give.
-- Months are counted from January 1970. A row without valid_from holds in every edition.
SELECT establishment_id, firm_id, i::INTEGER AS i, a::INTEGER AS a, payroll::FLOAT AS payroll,
    (12 * (left(valid_from, 4)::INTEGER - 1970) + right(valid_from, 2)::INTEGER - 1)::FLOAT AS edition,
    (12 * (left(opened, 4)::INTEGER - 1970) + right(opened, 2)::INTEGER - 1)::FLOAT AS opened,
    (12 * (left(closed, 4)::INTEGER - 1970) + right(closed, 2)::INTEGER - 1)::FLOAT AS closed
FROM ({frame})
JOIN industries USING (industry)
JOIN areas USING (area)
WHERE valid_from IS NULL OR valid_from BETWEEN $oldest AND $newest
ORDER BY establishment_id, valid_from NULLS LAST
