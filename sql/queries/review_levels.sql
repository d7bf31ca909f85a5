-- Each industry's published level by month. `factor` turns a weighted value into its part of that level, and so holds
-- all that calibration, links and benchmarks did. A month that is linked on to the one before takes that month's
-- factor, and has a `policy`, the `link` of the units that stay, and their `continuing` sales of the month before.
WITH months AS (
    SELECT industry, month, series.estimate AS level, continuing, joined + carried AS beside_link,
        coalesce(series.estimate / nullif(weighted + coalesce(carried, 0), 0), 1) AS factor
    FROM core_series AS series
    JOIN core_totals USING (industry, month)
    WHERE in_force
)
SELECT own.industry, own.month, own.level, policy, coalesce(own.continuing, earlier.level / earlier.factor) AS continuing,
    CASE WHEN policy IS NULL THEN own.factor ELSE earlier.factor END AS factor,
    coalesce((own.level / earlier.factor - own.beside_link) / nullif(own.continuing, 0), link) AS link
FROM months AS own
LEFT JOIN core_advance AS advance ON advance.industry = own.industry AND own.month = $release AND policy <> 'total'
LEFT JOIN months AS earlier ON earlier.industry = advance.industry AND earlier.month = $before
