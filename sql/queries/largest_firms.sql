-- The firms that are among the {listed} largest of some industry in a month, with their sales in every industry in that
-- month. `sales` is a firm's own, unweighted and absolute. `size` is the industry's weighted sum of such amounts, and
-- `weighted` its weighted total.
WITH firms AS MATERIALIZED (
    SELECT industry, month, firm_id, abs(sum(value)) AS sales, sum(weight * value) AS weighted
    FROM core_units
    WHERE in_force AND value <> 0 AND month >= $first AND month < $end
    GROUP BY ALL
),
industries AS MATERIALIZED (
    SELECT industry, month, max(sales, {listed})[-1] AS least, sum(abs(weighted)) AS size, sum(weighted) AS weighted
    FROM firms
    GROUP BY ALL
),
large AS (SELECT month, firm_id FROM firms JOIN industries USING (industry, month) WHERE sales >= least)
SELECT industry, month, firm_id, sales, size, industries.weighted
FROM firms SEMI JOIN large USING (month, firm_id) JOIN industries USING (industry, month)
ORDER BY month, industry, firm_id
