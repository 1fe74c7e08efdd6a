-- For perturb_counts: no published count is under the threshold, and each is within the noise of its recount.
CREATE OR REPLACE FUNCTION spatialdb_private.check_noise(finished spatialdb_private.run)
RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT SET work_mem = '256MB' SET jit = off AS $$
DECLARE
    area text := slot_of(finished, 'area');
    part text;
    category text;
BEGIN
    FOR part, category IN SELECT '', NULL UNION ALL SELECT 'categories', slot FROM slots_of(finished, 'category') LOOP
        PERFORM refuse_any(format(
            'SELECT FROM (SELECT n, %s, %s AS category FROM %s) AS shown
             FULL JOIN (SELECT %s, %s AS category, count(*) AS records FROM %s GROUP BY 1, 2, 3) AS recounted USING (east, north, category)
             WHERE records IS NULL OR n < %L::bigint OR abs(coalesce(n, 0) - records) > %L::bigint',
            CASE WHEN area IS NULL THEN format('round(%s)::bigint AS east, round(%s)::bigint AS north',
                                               in_cells(finished, 'ST_XMin(geom)'), in_cells(finished, 'ST_YMin(geom)'))
                 ELSE 'cell_id AS east, 0 AS north' END,
            CASE WHEN category IS NULL THEN '0' ELSE 'category' END, written_table(finished, part),
            coalesce(area || ' AS east, 0 AS north', cell_of_record(finished)), coalesce(category, '0'), source_copy(finished),
            finished.parameters ->> 'threshold', finished.parameters ->> 'max_noise'), 'too small or too far from the records');
    END LOOP;
END
$$;
