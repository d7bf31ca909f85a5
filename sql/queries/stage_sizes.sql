-- For each period that a file saved again covers, the units with a figure that it held and that it holds.
WITH before AS (SELECT {period} AS period, count(DISTINCT row({unit})) FILTER ({filled}) AS units FROM held GROUP BY 1),
now AS (SELECT {period} AS period, count(DISTINCT row({unit})) FILTER ({filled}) AS units FROM delivered GROUP BY 1)
SELECT coalesce(now.period::VARCHAR, '') AS period, before.units AS before, now.units AS now
FROM now JOIN before ON before.period IS NOT DISTINCT FROM now.period
ORDER BY ALL
