-- The unit-months from $first to $last, each value without the excess that counts for its unit alone.
SELECT sample_id, unit_id, firm_id, industry, stratum, stratum_size, month, weight, advance_weight, in_force, early,
    value - excess / weight AS value, edited IS NOT NULL AS reported, in_base AND treatment = '' AS in_base,
    source IN ('level', 'level-parent', 'backward', 'stores', 'panel', 'override') AS informed
FROM core_units
WHERE month BETWEEN $first AND $last
