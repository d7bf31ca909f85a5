-- The third party's sales by firm, industry and month, with the number of stores that they are for.
SELECT firm_id, industry, month, sum(sales ORDER BY establishment_id) AS third_party, count(sales) AS stores
FROM ({store_sales})
JOIN (
    SELECT establishment_id, firm_id, industry FROM ({frame})
    QUALIFY row_number() OVER (PARTITION BY establishment_id ORDER BY valid_from DESC NULLS LAST) = 1
) USING (establishment_id)
WHERE month >= $since AND sales IS NOT NULL
GROUP BY ALL
ORDER BY ALL
