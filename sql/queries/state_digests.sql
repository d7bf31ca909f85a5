-- For each group of some rows, how many they are, and a number that changes when they do.
SELECT {by}, count(*) AS listed, bit_xor(hash(known))::VARCHAR AS digest
FROM ({rows}) AS known
GROUP BY ALL
ORDER BY ALL
