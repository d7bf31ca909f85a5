-- The `units` of a release, with those of an `earlier` version in the `cells` whose level is held at that version's.
-- A unit that has been overridden since has its new value. In a held cell `before` is the level that is published.
WITH held AS (
    SELECT earlier.* REPLACE (
        coalesce(own.override, earlier.override) AS override,
        CASE WHEN own.override <> earlier.override OR own.override = 'replace' THEN own.value ELSE earlier.value END AS value
    )
    FROM earlier SEMI JOIN cells USING (industry, month) LEFT JOIN units AS own USING (unit_id, month)
), factors AS (
    SELECT industry, month, coalesce(any_value(before) / nullif(sum(weight * value ORDER BY unit_id), 0), 1) AS factor
    FROM held JOIN cells USING (industry, month) GROUP BY industry, month
)
FROM (
    FROM units ANTI JOIN cells USING (industry, month)
    UNION ALL BY NAME
    SELECT held.* REPLACE (factors.factor AS factor) FROM held JOIN factors USING (industry, month)
)
ORDER BY month, unit_id
