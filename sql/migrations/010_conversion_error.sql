-- The relative error, within `se`, that comes of converting four- and five-week returns.
ALTER TABLE core_totals ADD COLUMN conversion_cv DOUBLE;
