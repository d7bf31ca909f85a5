-- The part of `free_variance` that comes from the store model's parameters.
ALTER TABLE core_stores ADD COLUMN parameter_variance DOUBLE;

-- The cell's error from the factor that its area has in every industry.
ALTER TABLE core_stores ADD COLUMN factor_se DOUBLE;
