-- What the survey holds of each firm in each industry in a month. `arrived` is before any edit or override.
SELECT firm_id, industry, sum(coalesce(edited, value) ORDER BY unit_id) AS value,
    sqrt(sum(imputation_se ^ 2 ORDER BY unit_id) FILTER (edited IS NULL)) AS value_se,
    bool_and(edited IS NOT NULL) AS reported, bool_and(in_base) AS in_base, sum(reported ORDER BY unit_id) AS arrived
FROM core_units
WHERE in_force AND month = $month
GROUP BY ALL
ORDER BY ALL
