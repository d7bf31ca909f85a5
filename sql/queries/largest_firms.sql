-- For each code and month: its number of firms with sales, and the shares of its weighted total that the two largest
-- firms' own sales make up. `members` (code, industry) lists the industries of each code. The shares are rounded,
-- because the last bits of a parallel sum vary.
WITH firms AS (
    SELECT code, month, sum(value) AS sales, sum(weight * value) AS weighted
    FROM core_units JOIN members USING (industry)
    WHERE in_force AND value > 0
    GROUP BY code, month, firm_id
)
SELECT code AS industry, month, count(*) AS firms, round(max(sales) / sum(weighted), 9) AS first,
    round(coalesce(max(sales, 2)[2], 0) / sum(weighted), 9) AS second
FROM firms
GROUP BY ALL
ORDER BY ALL
