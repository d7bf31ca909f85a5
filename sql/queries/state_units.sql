-- What the survey holds of each firm in each industry in a month.
SELECT firm_id, industry, sum(coalesce(edited, value) ORDER BY unit_id) AS value,
    bool_and(edited IS NOT NULL) AS reported, bool_and(in_base) AS in_base
FROM core_units
WHERE in_force AND month = $month
GROUP BY ALL
ORDER BY ALL
