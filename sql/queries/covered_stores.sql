-- Every row that the frame has had of the stores that have ever belonged to one of `firms`.
FROM raw_frame SEMI JOIN (FROM raw_frame SEMI JOIN firms USING (firm_id)) USING (establishment_id)
