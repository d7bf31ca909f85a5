-- Each unit's months, from the sample in force where it is in two. Only that sample has advance weights.
SELECT sample_id, unit_id, industry, month, value, edited IS NOT NULL AS reported, in_base AND treatment = '' AS in_base, early,
    CASE WHEN in_force THEN weight END AS weight,
    CASE WHEN in_force THEN advance_weight END AS advance_weight
FROM core_units
WHERE month BETWEEN $first AND $last
QUALIFY row_number() OVER (PARTITION BY unit_id, month ORDER BY in_force DESC, sample_id) = 1
ORDER BY unit_id, month
