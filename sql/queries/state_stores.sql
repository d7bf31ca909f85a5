-- The stores that are open in a month, from the newest register not after it (else the oldest), each with its
-- third-party figure and what the survey holds of its unit.
WITH frame AS ({frame}),
edition AS (SELECT coalesce(max(valid_from) FILTER (valid_from <= $month), min(valid_from)) AS valid FROM frame),
units AS (
    SELECT firm_id, industry, sum(coalesce(edited, value) ORDER BY unit_id) AS value,
        bool_and(edited IS NOT NULL) AS reported, bool_and(in_base) AS in_base
    FROM core_units WHERE in_force AND month = $month GROUP BY ALL
)
SELECT establishment_id, firm_id, industry, area, payroll, third.sales AS store_sales, value,
    coalesce(reported, false) AS reported, coalesce(in_base, false) AS in_base
FROM frame CROSS JOIN edition
LEFT JOIN third USING (establishment_id)
LEFT JOIN units USING (firm_id, industry)
WHERE (valid_from = valid OR valid_from IS NULL)
  AND coalesce(opened, '') <= $month AND coalesce(closed, '9999') >= $month
QUALIFY row_number() OVER (PARTITION BY establishment_id ORDER BY valid_from NULLS LAST) = 1
ORDER BY establishment_id
