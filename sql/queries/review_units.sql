-- One row for each unit and month from $since on: that of the sample in force, if the unit is in it. In the release's
-- own month the advance step's value takes the place of an imputed one. `levels` are those of `review_levels`.
WITH recent AS NOT MATERIALIZED (FROM core_units WHERE month >= $since),
beside AS (
    FROM recent ANTI JOIN (FROM recent WHERE in_force) USING (unit_id, month) WHERE NOT in_force
    QUALIFY row_number() OVER (PARTITION BY unit_id, month ORDER BY sample_id) = 1
)
SELECT unit_id, month, firm_id, industry, in_force, weight, advance_weight, reported, edited, tax, edit, treatment,
    override, in_base, imputation_se, coalesce(advance.value, u.value) AS used,
    coalesce(advance.source, u.source) AS source, late.sales AS late, influence.status, level, policy, continuing,
    factor, link
FROM (FROM recent WHERE in_force UNION ALL FROM beside) AS u
LEFT JOIN (SELECT *, $release AS month FROM core_advance_units) AS advance USING (unit_id, month)
LEFT JOIN core_late AS late USING (unit_id, month)
LEFT JOIN (SELECT unit_id, month, status FROM core_influence_units WHERE queued) AS influence USING (unit_id, month)
LEFT JOIN levels USING (industry, month)
ORDER BY unit_id, month
