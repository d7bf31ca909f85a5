-- What the survey holds of each firm in each of the `industries` in a month.
SELECT firm_id, i, sum(coalesce(edited, value) ORDER BY unit_id) AS value,
    bool_and(edited IS NOT NULL) AS reported, bool_and(in_base) AS in_base
FROM core_units JOIN industries USING (industry)
WHERE in_force AND month = $month
GROUP BY ALL
