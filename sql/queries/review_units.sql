-- One row for each unit and month from $since on: that of the sample in force, if the unit is in it. In the release's
-- own month the advance step's value takes the place of an imputed one.
SELECT unit_id, month, firm_id, industry, in_force, weight, advance_weight, reported, edited, tax, edit, treatment,
    override, in_base, imputation_se, coalesce(advance.value, u.value) AS used,
    coalesce(advance.source, u.source) AS source, late.sales AS late, influence.status
FROM core_units AS u
LEFT JOIN (SELECT *, $release AS month FROM core_advance_units) AS advance USING (unit_id, month)
LEFT JOIN core_late AS late USING (unit_id, month)
LEFT JOIN (SELECT unit_id, month, status FROM core_influence_units WHERE queued) AS influence USING (unit_id, month)
WHERE month >= $since
QUALIFY row_number() OVER (PARTITION BY unit_id, month ORDER BY in_force DESC, sample_id) = 1
ORDER BY unit_id, month
