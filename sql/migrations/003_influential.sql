-- influential: the rows of core_edited whose value is changed before it is weighted up.
CREATE TABLE core_treated (sample_id VARCHAR, unit_id VARCHAR, month VARCHAR, value DOUBLE, treatment VARCHAR);
