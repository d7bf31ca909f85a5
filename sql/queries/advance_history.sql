-- The unit-months from $first to $last, each value without the excess that counts for its unit alone. In the
-- last month an analyst's value for a silent unit enters the link as a return does.
SELECT sample_id, unit_id, industry, month, weight, advance_weight, in_force, early,
    value - excess / weight AS value, source = 'override' AND month = $last AS decided,
    edited IS NOT NULL OR decided AS reported, (in_base OR decided AND edited IS NULL) AND treatment = '' AS in_base,
    source IN ('level', 'level-parent', 'backward', 'stores', 'panel', 'override') AS informed
FROM core_units
WHERE month BETWEEN $first AND $last
