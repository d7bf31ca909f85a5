-- What was known of a dataset at a cutoff: for each key, the latest of the rows that stood on that day.
SELECT {columns}
FROM ({versions}) AS raw {months}
WHERE (received IS NULL OR received <= {cutoff}) AND (until IS NULL OR until > {cutoff})
QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY {rank} DESC NULLS LAST, file_id DESC, file_row DESC) {kept}
